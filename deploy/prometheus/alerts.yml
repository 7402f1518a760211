# docs/metrics.md says what to do about each. `job` is the scrape job, one for each adasprt job.
groups:
  - name: adasprt
    rules:
      - alert: AdasprtDown
        # The first part names a job that has gone. The second holds if none was ever scraped.
        expr: |
          (
            group by (job) (last_over_time(adasprt_lag_events[1d]))
            unless group by (job) (adasprt_lag_events)
          )
          or absent_over_time(adasprt_lag_events[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No daemon can be scraped.

      - alert: AdasprtPartitionsUnowned
        expr: max by (job) (adasprt_unowned_partitions) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No daemon is at work on {{ $value }} of the partitions.

      - alert: AdasprtStalled
        expr: |
          max by (job) (adasprt_lag_events) > 0
          and sum by (job) (rate(adasprt_events_total[5m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Events wait, and none is handled.

      - alert: AdasprtPartitionsStalled
        expr: max by (job) (adasprt_stalled_partitions) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Records wait on {{ $value }} of the partitions, and do not move.

      - alert: AdasprtLogFailing
        expr: max by (job) (adasprt_failing_loops) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A daemon cannot read or write its log.

      - alert: AdasprtEventsLost
        # A loss is found after downtime, when `increase` has no earlier sample to go by.
        expr: |
          max by (job) (adasprt_last_loss_timestamp_seconds > 0) > time() - 86400
        labels: {severity: critical}
        annotations:
          summary: The broker deleted events before they were handled.

      - alert: AdasprtUnsafeKafka
        expr: max by (job) (adasprt_unsafe_settings) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The job's topics have settings that risk losing events.

      - alert: AdasprtClockSkew
        expr: abs(adasprt_clock_skew_seconds) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A daemon's clock differs from the brokers' by {{ $value }} s.

      - alert: AdasprtLagging
        expr: max by (job) (adasprt_lag_events) > 50000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The daemons are {{ $value | humanize }} events behind.

      - alert: AdasprtSlowCommits
        expr: |
          histogram_quantile(0.99, sum by (job, le) (rate(adasprt_commit_seconds_bucket[5m]))) > 2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One commit in a hundred takes over 2 s.

      - alert: AdasprtNobodyToAsk
        expr: |
          sum by (job, reason) (
            adasprt_waiting_objects{reason=~"no_active_worker|no_trusted_worker|too_few_workers|resting|unanswered"}
          ) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} objects wait, for the reason {{ $labels.reason }}."

      - alert: AdasprtWorkersAway
        # Longer than a night.
        expr: |
          sum by (job) (adasprt_waiting_objects{reason="away"}) > 0
          and sum by (job) (adasprt_open_requests) == 0
        for: 18h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} objects wait for workers who stay away."

      - alert: AdasprtLeftPaused
        expr: max by (job) (adasprt_paused) == 1 and sum by (job) (adasprt_open_objects) > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: The job has been paused for six hours, with objects open.

      - alert: AdasprtDeadlineTooNear
        expr: sum by (job) (adasprt_late_objects) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} objects will be due before they get their labels."

      - alert: AdasprtBudgetTooSmall
        expr: sum by (job) (adasprt_short_objects) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The budget will leave {{ $value | humanize }} objects without a label."

      - alert: AdasprtDecidedUnlabelled
        expr: sum by (job) (increase(adasprt_doubts_total{reason="no_labels"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Objects were decided without a label in the last 15 minutes.

      - alert: AdasprtRequestsExpiring
        expr: |
          sum by (job) (increase(adasprt_expired_total[1h]))
            / sum by (job) (increase(adasprt_requests_total[1h])) > 0.25
          and sum by (job) (increase(adasprt_expired_total[1h])) >= 20
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a quarter of the requests expire unanswered.

      - alert: AdasprtDeadLetters
        expr: sum by (job) (increase(adasprt_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Events were rejected in the last 15 minutes.

      - alert: AdasprtRefitFailing
        expr: sum by (job) (increase(adasprt_refit_failures_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Refits fail, so the old model stays in force.

      - alert: AdasprtModelStale
        expr: |
          min by (job) (adasprt_model_age_seconds) > 3600
          and sum by (job) (rate(adasprt_decided_labels_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Objects are being decided, but the model is over an hour old.

      - alert: AdasprtPromiseBroken
        expr: max by (job) (adasprt_promise_excess) > 0
        labels: {severity: warning}
        annotations:
          summary: target_accuracy is no longer assured.

      - alert: AdasprtNotSaving
        # Warm-up buys many labels for a few objects, so a job is judged only on 1,000 decisions.
        expr: |
          sum by (job) (increase(adasprt_decided_labels_total[6h]))
            / sum by (job) (increase(adasprt_decisions_total{reason!="verified"}[6h]))
            > max by (job) (adasprt_fixed_overlap)
          and sum by (job) (increase(adasprt_decisions_total{reason!="verified"}[6h])) >= 1000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A decision takes {{ $value | printf "%.1f" }} labels, more than fixed_overlap.
