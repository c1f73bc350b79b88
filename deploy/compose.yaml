# Gatehouse on a MongoDB replica set:
#   GATEHOUSE_ADMIN_PASSWORD=... docker compose -f deploy/compose.yaml up
# MongoDB takes no login here, so it is on a network that only Gatehouse shares.
x-mongo: &mongo
  image: mongo:8.0
  command: [mongod, --replSet, rs, --bind_ip_all]
  restart: unless-stopped
  networks: [store]

services:
  mongo1: { <<: *mongo, volumes: ['mongo1:/data/db'] }
  mongo2: { <<: *mongo, volumes: ['mongo2:/data/db'] }
  mongo3: { <<: *mongo, volumes: ['mongo3:/data/db'] }

  replica-set:
    image: mongo:8.0
    networks: [store]
    depends_on: [mongo1, mongo2, mongo3]
    entrypoint: [sh, -c, 'until mongosh --quiet --host mongo1 --eval "$$0"; do sleep 1; done']
    command:
      - |
        if (!db.hello().setName) rs.initiate({ _id: 'rs', members: [1, 2, 3].map((i) => ({ _id: i, host: 'mongo' + i })) });
        quit(db.hello().primary ? 0 : 1);

  gatehouse:
    build: ..
    restart: unless-stopped
    depends_on:
      replica-set: { condition: service_completed_successfully }
    networks: [default, store]
    ports: ['127.0.0.1:3000:3000', '127.0.0.1:50051:50051']
    volumes: ['keys:/data']
    stop_grace_period: 30s
    environment:
      GATEHOUSE_STORE: mongodb://mongo1,mongo2,mongo3/gatehouse?replicaSet=rs
      GATEHOUSE_ADMIN_PASSWORD: ${GATEHOUSE_ADMIN_PASSWORD:-}
      GATEHOUSE_JWT_KEY_FILE: /data/jwt-keys.json
      GATEHOUSE_FACTOR_KEY_FILE: /data/factor-key.json
      GATEHOUSE_STRICT: 'true'

networks:
  store: { internal: true }

volumes: { mongo1: {}, mongo2: {}, mongo3: {}, keys: {} }
