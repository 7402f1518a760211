# promtool test rules alerts.test.yml. The job "well" must never alert.
rule_files: [alerts.yml]

tests:
  - name: a job's last daemon goes
    interval: 1m
    input_series:
      - {series: 'adasprt_lag_events{job="a", instance="1"}', values: 0x9 stale}
      - {series: 'adasprt_lag_events{job="well", instance="1"}', values: 0x9 stale}
      - {series: 'adasprt_lag_events{job="well", instance="2"}', values: 0x30}
    alert_rule_test:
      - {alertname: AdasprtDown, eval_time: 11m}
      - alertname: AdasprtDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: a, severity: critical}
            exp_annotations: {summary: No daemon can be scraped.}

  - name: no scrape ever works, as with a wrong token
    interval: 1m
    input_series:
      - {series: 'up{job="a"}', values: 0x10}
    alert_rule_test:
      - alertname: AdasprtDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No daemon can be scraped.}

  - name: partitions stay without a daemon for longer than a move takes
    interval: 1m
    input_series:
      - {series: 'adasprt_unowned_partitions{job="a", instance="1"}', values: 0 2x10}
      - {series: 'adasprt_unowned_partitions{job="a", instance="2"}', values: 0 2x10}
      - {series: 'adasprt_unowned_partitions{job="well"}', values: 0 3 3 0 3 3 0}
    alert_rule_test:
      - {alertname: AdasprtPartitionsUnowned, eval_time: 3m}
      - alertname: AdasprtPartitionsUnowned
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: a, severity: critical}
            exp_annotations: {summary: No daemon is at work on 2 of the partitions.}

  - name: decisions that could not be audited outgrow the promise
    interval: 1m
    input_series:
      - {series: 'adasprt_promise_excess{job="a"}', values: 0 0 3 3}
      - {series: 'adasprt_promise_excess{job="well"}', values: 0x3}
    alert_rule_test:
      - {alertname: AdasprtPromiseBroken, eval_time: 1m}
      - alertname: AdasprtPromiseBroken
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: target_accuracy is no longer assured.}

  - name: a stall is told from a backlog and from idleness
    interval: 1m
    input_series:
      - {series: 'adasprt_lag_events{job="stalled"}', values: 40x30}
      - {series: 'adasprt_events_total{job="stalled"}', values: 100x30}
      - {series: 'adasprt_lag_events{job="behind"}', values: 80000x30}
      - {series: 'adasprt_events_total{job="behind"}', values: 0+9000x30}
      - {series: 'adasprt_lag_events{job="well"}', values: 0x30}
      - {series: 'adasprt_events_total{job="well"}', values: 100x30}
    alert_rule_test:
      - {alertname: AdasprtStalled, eval_time: 4m}
      - alertname: AdasprtStalled
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: stalled, severity: critical}
            exp_annotations: {summary: "Events wait, and none is handled."}
      - {alertname: AdasprtLagging, eval_time: 14m}
      - alertname: AdasprtLagging
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: behind, severity: warning}
            exp_annotations: {summary: The daemons are 80k events behind.}

  - name: commits are slow
    interval: 1m
    input_series:
      - {series: 'adasprt_commit_seconds_bucket{job="a", le="2"}', values: 0+95x30}
      - {series: 'adasprt_commit_seconds_bucket{job="a", le="5"}', values: 0+100x30}
      - {series: 'adasprt_commit_seconds_bucket{job="a", le="+Inf"}', values: 0+100x30}
      - {series: 'adasprt_commit_seconds_bucket{job="well", le="2"}', values: 0+999x30}
      - {series: 'adasprt_commit_seconds_bucket{job="well", le="5"}', values: 0+1000x30}
      - {series: 'adasprt_commit_seconds_bucket{job="well", le="+Inf"}', values: 0+1000x30}
    alert_rule_test:
      - {alertname: AdasprtSlowCommits, eval_time: 10m}
      - alertname: AdasprtSlowCommits
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: One commit in a hundred takes over 2 s.}

  - name: objects have nobody to ask, which busy workers are no case of
    interval: 1m
    input_series:
      - {series: 'adasprt_waiting_objects{job="a", partition="0", reason="resting"}', values: 3x30}
      - {series: 'adasprt_waiting_objects{job="a", partition="1", reason="resting"}', values: 4x30}
      - {series: 'adasprt_waiting_objects{job="well", reason="busy"}', values: 9000x30}
    alert_rule_test:
      - {alertname: AdasprtNobodyToAsk, eval_time: 14m}
      - alertname: AdasprtNobodyToAsk
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: a, reason: resting, severity: warning}
            exp_annotations: {summary: "7 objects wait, for the reason resting."}

  - name: requests expire, and more than a handful
    interval: 1m
    input_series:
      - {series: 'adasprt_requests_total{job="a"}', values: 0+10x60}
      - {series: 'adasprt_expired_total{job="a"}', values: 0+4x60}
      - {series: 'adasprt_requests_total{job="well"}', values: 0+100x60}
      - {series: 'adasprt_expired_total{job="well"}', values: 0+4x60}
      - {series: 'adasprt_requests_total{job="small"}', values: 0 2x60}
      - {series: 'adasprt_expired_total{job="small"}', values: 0 2x60}
    alert_rule_test:
      - {alertname: AdasprtRequestsExpiring, eval_time: 10m}
      - alertname: AdasprtRequestsExpiring
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: Over a quarter of the requests expire unanswered.}

  - name: one event is rejected, and an old count moves to another daemon
    interval: 1m
    input_series:
      - {series: 'adasprt_dead_letters_total{job="a"}', values: 0x4 1x30}
      - {series: 'adasprt_dead_letters_total{job="well", instance="1"}', values: 50x4 stale}
      - {series: 'adasprt_dead_letters_total{job="well", instance="2"}', values: _x5 50x30}
    alert_rule_test:
      - alertname: AdasprtDeadLetters
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: Events were rejected in the last 15 minutes.}
      - {alertname: AdasprtDeadLetters, eval_time: 25m}

  - name: refits keep failing, where one failure passes
    interval: 1m
    input_series:
      - {series: 'adasprt_refit_failures_total{job="a"}', values: 0+6x30}
      - {series: 'adasprt_refit_failures_total{job="well"}', values: 0 1x30}
    alert_rule_test:
      - {alertname: AdasprtRefitFailing, eval_time: 5m}
      - alertname: AdasprtRefitFailing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: "Refits fail, so the old model stays in force."}

  - name: the model is old, which in an idle job is right
    interval: 1m
    input_series:
      - {series: 'adasprt_model_age_seconds{job="a"}', values: 3000+60x60}
      - {series: 'adasprt_decided_labels_total{job="a"}', values: 0+30x60}
      - {series: 'adasprt_model_age_seconds{job="well"}', values: 90000+60x60}
      - {series: 'adasprt_decided_labels_total{job="well"}', values: 500x60}
    alert_rule_test:
      - {alertname: AdasprtModelStale, eval_time: 20m}
      - alertname: AdasprtModelStale
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations:
              summary: Objects are being decided, but the model is over an hour old.

  - name: decisions take more labels than the fixed overlap, and not only in warm-up
    interval: 1m
    input_series:
      - {series: 'adasprt_fixed_overlap{job="a"}', values: 5x90}
      - {series: 'adasprt_decisions_total{job="a", reason="boundary"}', values: 0+60x90}
      - {series: 'adasprt_decisions_total{job="a", reason="max_labels"}', values: 0+40x90}
      - {series: 'adasprt_decisions_total{job="a", reason="verified"}', values: 0+500x90}
      - {series: 'adasprt_decided_labels_total{job="a"}', values: 0+650x90}
      - {series: 'adasprt_fixed_overlap{job="well"}', values: 5x90}
      - {series: 'adasprt_decisions_total{job="well", reason="boundary"}', values: 0+100x90}
      - {series: 'adasprt_decided_labels_total{job="well"}', values: 0+300x90}
      - {series: 'adasprt_fixed_overlap{job="new"}', values: 5x90}
      - {series: 'adasprt_decisions_total{job="new", reason="boundary"}', values: 0 16x90}
      - {series: 'adasprt_decided_labels_total{job="new"}', values: 0 640x90}
    alert_rule_test:
      - {alertname: AdasprtNotSaving, eval_time: 30m}
      - alertname: AdasprtNotSaving
        eval_time: 60m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: "A decision takes 6.5 labels, more than fixed_overlap."}

  - name: one partition stands still while the others move
    interval: 1m
    input_series:
      - {series: 'adasprt_stalled_partitions{job="a"}', values: 0 1x10}
      - {series: 'adasprt_stalled_partitions{job="well"}', values: 0 1 1 0x8}
    alert_rule_test:
      - {alertname: AdasprtPartitionsStalled, eval_time: 3m}
      - alertname: AdasprtPartitionsStalled
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: a, severity: critical}
            exp_annotations: {summary: "Records wait on 1 of the partitions, and do not move."}

  - name: the log fails for longer than a failover takes
    interval: 1m
    input_series:
      - {series: 'adasprt_failing_loops{job="a"}', values: 0 4x10}
      - {series: 'adasprt_failing_loops{job="well"}', values: 0 0 0 4 0x8}
    alert_rule_test:
      - {alertname: AdasprtLogFailing, eval_time: 2m}
      - alertname: AdasprtLogFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: a, severity: critical}
            exp_annotations: {summary: "A daemon cannot read or write its log."}

  - name: a loss is found after downtime, and is old a day later
    interval: 1m
    input_series:
      - {series: 'adasprt_last_loss_timestamp_seconds{job="a"}', values: _x9 600x1500}
      - {series: 'adasprt_last_loss_timestamp_seconds{job="well"}', values: 0x1500}
    alert_rule_test:
      - {alertname: AdasprtEventsLost, eval_time: 25h}
      - alertname: AdasprtEventsLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: a, severity: critical}
            exp_annotations: {summary: "The broker deleted events before they were handled."}

  - name: topics are unsafe
    interval: 1m
    input_series:
      - {series: 'adasprt_unsafe_settings{job="a"}', values: 2x20}
      - {series: 'adasprt_unsafe_settings{job="well"}', values: 0x20}
    alert_rule_test:
      - {alertname: AdasprtUnsafeKafka, eval_time: 10m}
      - alertname: AdasprtUnsafeKafka
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: "The job's topics have settings that risk losing events."}

  - name: a clock is slow
    interval: 1m
    input_series:
      - {series: 'adasprt_clock_skew_seconds{job="a"}', values: -1200x10}
      - {series: 'adasprt_clock_skew_seconds{job="well"}', values: 0.4x10}
    alert_rule_test:
      - {alertname: AdasprtClockSkew, eval_time: 4m}
      - alertname: AdasprtClockSkew
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: "A daemon's clock differs from the brokers' by 1200 s."}

  - name: a deadline or a budget cannot be met, and a passing doubt is no alarm
    interval: 1m
    input_series:
      - {series: 'adasprt_late_objects{job="a", partition="0"}', values: 0 40x20}
      - {series: 'adasprt_late_objects{job="a", partition="1"}', values: 0 2x20}
      - {series: 'adasprt_late_objects{job="well"}', values: 0 5 0 5 0x20}
      - {series: 'adasprt_short_objects{job="a"}', values: 0 7x20}
      - {series: 'adasprt_short_objects{job="well"}', values: 0x20}
      - {series: 'adasprt_doubts_total{job="a", reason="no_labels"}', values: 0x9 49x10}
      - {series: 'adasprt_doubts_total{job="well", reason="tie"}', values: 0+1x20}
    alert_rule_test:
      - {alertname: AdasprtDeadlineTooNear, eval_time: 2m}
      - alertname: AdasprtDeadlineTooNear
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: 42 objects will be due before they get their labels.}
      - {alertname: AdasprtBudgetTooSmall, eval_time: 2m}
      - alertname: AdasprtBudgetTooSmall
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: The budget will leave 7 objects without a label.}
      - {alertname: AdasprtDecidedUnlabelled, eval_time: 9m}
      - alertname: AdasprtDecidedUnlabelled
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: Objects were decided without a label in the last 15 minutes.}

  - name: a night is no alarm, and neither is a pause with nothing to do
    interval: 4m
    input_series:
      - {series: 'adasprt_waiting_objects{job="a", reason="away"}', values: 30x300}
      - {series: 'adasprt_open_requests{job="a"}', values: 0x300}
      - {series: 'adasprt_waiting_objects{job="well", reason="away"}', values: 30x300}
      - {series: 'adasprt_open_requests{job="well"}', values: 0x240 5x60}
      - {series: 'adasprt_paused{job="a"}', values: 1x300}
      - {series: 'adasprt_open_objects{job="a"}', values: 30x300}
      - {series: 'adasprt_paused{job="well"}', values: 1x300}
      - {series: 'adasprt_open_objects{job="well"}', values: 0x300}
    alert_rule_test:
      - {alertname: AdasprtWorkersAway, eval_time: 16h}
      - alertname: AdasprtWorkersAway
        eval_time: 19h
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: 30 objects wait for workers who stay away.}
      - {alertname: AdasprtLeftPaused, eval_time: 5h}
      - alertname: AdasprtLeftPaused
        eval_time: 7h
        exp_alerts:
          - exp_labels: {job: a, severity: warning}
            exp_annotations: {summary: "The job has been paused for six hours, with objects open."}
