# From the root of a clone:  docker build -f deploy/Dockerfile -t pilotage .

# Debian 12, or an image made from it.
ARG BASE=debian:12-slim

# Nothing here needs BuildKit. The older builder runs every stage, so this one makes the choice.
FROM ${BASE} AS package
# "source" compiles the program. "prebuilt" takes deploy/pilotage_*.deb instead.
ARG PACKAGE=source
WORKDIR /src
COPY scripts/packages.txt scripts/
RUN [ "$PACKAGE" = prebuilt ] || { apt-get update -q \
 && DEBIAN_FRONTEND=noninteractive xargs -a scripts/packages.txt \
      apt-get install -q -y --no-install-recommends; }
COPY . .
ARG CCACHE_DIR=/var/cache/ccache
RUN if [ "$PACKAGE" = prebuilt ]; then cp deploy/pilotage_*.deb /; else \
      CCACHE_BASEDIR=/src CCACHE_NOHASHDIR=1 scripts/build \
      && cpack --config build/CPackConfig.cmake && cp build/package/pilotage_*.deb /; fi

FROM ${BASE}
COPY --from=package /pilotage_*.deb /tmp/
# curl is for health checks. A new volume takes its owner from the folder that it covers.
RUN apt-get update -q \
 && DEBIAN_FRONTEND=noninteractive apt-get install -q -y --no-install-recommends \
      /tmp/pilotage_*.deb curl \
 && rm -rf /tmp/*.deb /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
 && install -d -o 65534 -g 65534 \
      /var/lib/pilotage /var/lib/pilotage-demo /etc/pilotage/secrets /etc/pilotage/private
COPY deploy/container/ /usr/local/bin/
# "nobody", as in Prometheus's image, which must read a token of ours.
USER 65534:65534
EXPOSE 7450 7480
ENTRYPOINT ["pilotage"]
CMD ["--help"]
