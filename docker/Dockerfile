# Build from the top of the checkout, with --target matrix or --target cli.
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /cwnd
# Where scripts/setup puts Node, if the base image has none that is new enough.
ENV PATH=/cwnd/.cache/node/node_modules/.bin:$PATH
ENV NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt
COPY . .
RUN scripts/setup --lab

# Runs the kernel tests in guests of Linux 6.1 and 6.12. It needs no privilege and no network.
FROM build AS matrix
ENV CWND_CACHE=/var/cache/cwnd
RUN node test/matrix/main.js --fetch && chmod -R a+rwX "$CWND_CACHE"
USER nobody
ENTRYPOINT ["node", "test/matrix/main.js"]

FROM build AS runtime
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && mkdir /package && cp -r package.json node_modules dist completions examples scenarios /package \
 && cp -L "$(command -v node)" /node

# The CLI, acting on the host's kernel. docs/docker.md has the capabilities that it needs.
FROM ${BASE_IMAGE} AS cli
RUN apt-get update -qq \
 && apt-get install -qq --no-install-recommends libbpf1 iproute2 libstdc++6 >/dev/null \
 && rm -rf /var/lib/apt/lists/*
COPY --from=runtime /node /usr/local/bin/node
COPY --from=runtime /package /cwnd
ENV LANG=C.UTF-8
ENTRYPOINT ["node", "/cwnd/dist/bin/cwnd.cjs"]
