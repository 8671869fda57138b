FROM node:22.20.0-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts/build.js scripts/compile.js scripts/
COPY src src
RUN npm run build
# zod and the AWS SDK are peer dependencies, which an application brings and pruning would take away.
RUN npm pkg delete devDependencies.zod devDependencies.@aws-sdk/client-sesv2 peerDependenciesMeta \
  && npm prune --omit=dev --ignore-scripts

FROM node:22.20.0-bookworm-slim
# Temporal's worker trusts the system's certificates, not Node's, and a slim image has none.
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/*
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY deploy/app app
WORKDIR /app/app
USER node
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["worker"]
