# Build from the repository's root: docker build -f deploy/Dockerfile -t slh .
ARG BUILD_IMAGE=rust:1-bookworm
# Any image with glibc and libstdc++. Clients preprocess their own C, so it needs no compiler.
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked && mkdir -p /out/cache && cp target/release/slh /out/slh

FROM ${RUNTIME_IMAGE}
COPY --from=build /out/slh /usr/local/bin/slh
COPY --from=build --chown=10001:10001 /out/cache /var/cache/slh
USER 10001:10001
ENV SLH_CACHE_DIR=/var/cache/slh SLH_LOG_FORMAT=json
EXPOSE 7411 9411
ENTRYPOINT ["/usr/local/bin/slh"]
