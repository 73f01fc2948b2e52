# From the top of the source tree:  docker build -f docker/Dockerfile -t framecache .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY scripts/need-packages scripts/
RUN scripts/need-packages build package
COPY . .
RUN make package

# twemproxy, for compose.sharded.yaml.
FROM ${BASE} AS proxy
RUN apt-get update \
    && apt-get install -y --no-install-recommends nutcracker \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/*
COPY docker/nutcracker.yml /etc/nutcracker/nutcracker.yml
USER 65534:65534
EXPOSE 6379
# As the first process it would ignore SIGTERM. It has nothing to save.
STOPSIGNAL SIGINT
# An empty output is standard error.
ENTRYPOINT ["/usr/sbin/nutcracker", "--output=", "--pid-file=/tmp/nutcracker.pid", \
            "--stats-addr=127.0.0.1"]

FROM ${BASE} AS server
COPY --from=build /src/build-package/framecache_*.deb /tmp/
# The user is made first, so that a volume has the same owner under every version of the image.
RUN groupadd --gid 9379 framecache \
    && useradd --uid 9379 --gid 9379 --no-log-init --home-dir /var/lib/framecache \
               --shell /usr/sbin/nologin framecache \
    && apt-get update \
    && apt-get install -y --no-install-recommends /tmp/framecache_*.deb \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* /tmp/framecache_*.deb \
    && sed -i 's/^#bind .*/bind * -::*/' /etc/framecache/framecache.conf
COPY docker/healthcheck /usr/local/bin/framecache-healthcheck
USER 9379:9379
WORKDIR /var/lib/framecache
VOLUME /var/lib/framecache
EXPOSE 6379 9379
HEALTHCHECK --interval=10s --timeout=5s --start-period=10m CMD ["framecache-healthcheck"]
STOPSIGNAL SIGTERM
# Arguments are flags, which override the file.
ENTRYPOINT ["framecache-server", "/etc/framecache/framecache.conf"]
