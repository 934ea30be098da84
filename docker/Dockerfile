# Build from the top of the checkout, with --target matrix or --target cli.
ARG BASE_IMAGE=debian:13-slim

# Debian's and npm's packages, in a layer that no change to the source can touch.
FROM ${BASE_IMAGE} AS tools
WORKDIR /cwnd
# Where scripts/setup puts Node, if the base image has none that is new enough.
ENV PATH=/cwnd/.cache/node/node_modules/.bin:$PATH
ENV NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt
COPY package.json package-lock.json ./
COPY scripts/setup scripts/environment scripts/
RUN scripts/setup --lab --no-build

FROM tools AS build
COPY . .
RUN npm run --silent build

# The code that fetches kernels, as one file, so that they are fetched again only when it changes.
FROM build AS fetcher
RUN npx rolldown test/matrix/kernels.js --platform node --file /kernels.mjs

# Runs guests of each kernel. It needs no privilege and no network.
FROM tools AS matrix
ENV CWND_CACHE=/var/cache/cwnd
COPY --from=fetcher /kernels.mjs ./
RUN node --eval 'import("./kernels.mjs").then(({ findKernels }) => findKernels())' \
 && chmod -R a+rwX "$CWND_CACHE"
COPY . .
COPY --from=build /cwnd/dist dist
USER nobody
ENTRYPOINT ["node", "test/matrix/main.js"]

FROM build AS runtime
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && mkdir -p /package .cache/node \
 && cp -r package.json node_modules dist completions examples scenarios /package

# The CLI, acting on the host's kernel. docs/docker.md has the capabilities that it needs.
FROM ${BASE_IMAGE} AS cli
# Node is Debian's, unless that was too old and scripts/setup fetched another.
COPY --from=runtime /cwnd/.cache/node /opt/node
ENV PATH=/opt/node/node_modules/.bin:$PATH
RUN apt-get update -qq \
 && apt-get install -qq --no-install-recommends libbpf1 iproute2 libstdc++6 \
    $(command -v node >/dev/null || echo nodejs) >/dev/null \
 && rm -rf /var/lib/apt/lists/*
COPY --from=runtime /package /cwnd
ENV LANG=C.UTF-8
ENTRYPOINT ["node", "/cwnd/dist/bin/cwnd.cjs"]
