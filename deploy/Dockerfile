# From the repository's root: docker build -f deploy/Dockerfile -t adasprt .

# The full image has a C compiler, which makes the engine more than twice as fast.
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY . .
RUN python -m venv --without-pip /opt/adasprt \
 && pip --python /opt/adasprt/bin/python install --no-cache-dir --constraint constraints.txt . \
 && mkdir /data

FROM python:3.11-slim-bookworm
COPY --from=build /opt/adasprt /opt/adasprt
# The embedded log lives here. On Kafka the daemon writes only scratch files.
COPY --from=build --chown=10001:10001 /data /data
VOLUME /data
WORKDIR /data
USER 10001:10001

# Other machines can reach this address, so `run` refuses to start without ADASPRT_HTTP_TOKEN.
ENV PATH=/opt/adasprt/bin:$PATH \
    ADASPRT_HTTP_HOST=0.0.0.0 \
    MPLCONFIGDIR=/tmp/matplotlib
EXPOSE 8080

HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.getenv('ADASPRT_HTTP_PORT') or 8080)); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]

# No shell stands in between, so SIGTERM reaches the daemon.
ENTRYPOINT ["adasprt"]
CMD ["run"]
