# argon2's binary needs glibc 2.34, so Debian 12 is the oldest that will do.
FROM node:22-bookworm-slim AS build
WORKDIR /build
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /build/package.json package.json
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/gen gen
COPY --from=build /build/dist dist
RUN mkdir /data && chown 1000:1000 /data && ln -s /app/dist/src/main.js /usr/local/bin/gatehouse
ENV GATEHOUSE_STORE=/data GATEHOUSE_STRICT=true
ENV GATEHOUSE_GRPC_LISTEN=0.0.0.0:50051 GATEHOUSE_HTTP_LISTEN=0.0.0.0:3000
USER 1000:1000
VOLUME /data
EXPOSE 3000 50051
HEALTHCHECK --interval=10s --start-period=30s CMD ["node", "-e", "fetch('http://127.0.0.1:3000/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["node", "--no-memory-reducer", "--v8-pool-size=0", "dist/src/main.js"]
CMD ["serve"]
