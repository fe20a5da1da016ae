# It builds for the platform that it runs on, x86_64 or aarch64.
FROM rust:1.95-bookworm AS build
RUN rustup target add "$(uname -m)-unknown-linux-musl"
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs ./
COPY runner runner
COPY src src
# The only C is in the TLS library and the Python parser, and the stock compiler will do for it.
RUN CC=gcc cargo build --release --locked --target "$(uname -m)-unknown-linux-musl"

FROM scratch
COPY --from=build /source/target/*-unknown-linux-musl/release/sparkpipe /sparkpipe
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["/sparkpipe"]
CMD ["operator", "--listen=0.0.0.0:8080"]
