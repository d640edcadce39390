# Two nodes on PostgreSQL and S3, behind an Orthanc that forwards its scans to them. See docs/admin/deployment.md.

x-node: &node
  image: ecgbridge
  build:
    context: ../..
    dockerfile: deploy/Containerfile
  command: [serve, --config, /etc/ecgbridge/ecgbridge.toml]
  environment:
    PGPASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    AWS_ACCESS_KEY_ID: ecgbridge
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?set it in .env}
  networks:
    store:
    hospital:
      aliases: [ecgbridge]  # Orthanc reaches whichever node is up
  depends_on:
    database:
      condition: service_healthy
    bucket:
      condition: service_completed_successfully
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz')"]
    interval: 30s
    start_period: 2m
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  stop_grace_period: 35s
  restart: unless-stopped

services:
  node-a:
    <<: *node
    ports: ["127.0.0.1:11112:11112", "127.0.0.1:2575:2575", "127.0.0.1:8080:8080"]
    volumes: ["node-a:/var/lib/ecgbridge", "./ecgbridge.toml:/etc/ecgbridge/ecgbridge.toml:ro"]

  node-b:
    <<: *node
    ports: ["127.0.0.1:11113:11112", "127.0.0.1:2576:2575", "127.0.0.1:8081:8080"]
    volumes: ["node-b:/var/lib/ecgbridge", "./ecgbridge.toml:/etc/ecgbridge/ecgbridge.toml:ro"]

  database:
    image: postgres:15
    environment:
      POSTGRES_USER: ecgbridge
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ecgbridge]
      interval: 5s
    networks: [store]
    volumes: ["database:/var/lib/postgresql/data"]
    restart: unless-stopped

  s3:
    image: chrislusf/seaweedfs:4.18
    command: [server, -s3, -ip=s3, -master.telemetry=false]
    environment:
      AWS_ACCESS_KEY_ID: ecgbridge
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?set it in .env}
    networks: [store]
    volumes: ["s3:/data"]
    restart: unless-stopped

  bucket:
    image: chrislusf/seaweedfs:4.18
    entrypoint: [sh, -c]
    command:
      - |
        ask() { echo "$$1" | weed shell -master=s3:9333; }
        until ask s3.bucket.list | grep -qw ecgs; do sleep 2; ask "s3.bucket.create -name ecgs"; done
        ask "fs.configure -locationPrefix=/buckets/ecgs/ -fsync -apply"
    depends_on: [s3]
    networks: [store]

  orthanc:
    image: orthancteam/orthanc:24.12.0
    environment:
      ORTHANC__REGISTERED_USERS: '{"admin": "${ORTHANC_PASSWORD:?set it in .env}"}'
      ORTHANC__DICOM_MODALITIES: '{"ecgbridge": ["ECGBRIDGE", "ecgbridge", 11112]}'
      ORTHANC__LUA_SCRIPTS: '["/scripts/forward-to-ecgbridge.lua"]'
    ports: ["127.0.0.1:4242:4242", "127.0.0.1:8042:8042"]
    networks: [hospital]
    volumes: ["orthanc:/var/lib/orthanc/db", "../orthanc:/scripts:ro"]
    restart: unless-stopped

networks:
  hospital:
  store:
    internal: true  # SeaweedFS's other ports ask for no key

volumes:
  node-a:
  node-b:
  database:
  s3:
  orthanc:
