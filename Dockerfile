FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /opt/nephos

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home --home-dir /data nephos
COPY --from=build /opt/nephos/bin/nephos /usr/local/bin/nephos
USER 10001
WORKDIR /data
# A container's port is reached from outside it, so accounts are on.
ENV NEPHOS_LISTEN=0.0.0.0:8080 NEPHOS_AUTH=true NEPHOS_LOG_FORMAT=json
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s CMD ["curl", "--fail", "--silent", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["nephos"]
CMD ["serve"]
