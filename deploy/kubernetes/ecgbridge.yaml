# Two servers, and workers to scale up for a backfill. PostgreSQL and S3 are the site's. See docs/admin/deployment.md.
# A pod keeps nothing: all that was acknowledged is in those two.

apiVersion: v1
kind: ConfigMap
metadata:
  name: ecgbridge
data:
  ecgbridge.toml: |
    database_url = {env = "ECG_DATABASE_URL"}
    blobs_url = "s3://ecgs/ecgbridge?endpoint=https://s3.example.org"
    workers = 2  # a pod sees all of its machine's cores, whatever it requests

    [limits]
    worker_memory_mb = 2048

    [[destinations]]
    name = "pacs"
    kind = "dicom"
    host = "pacs.example.org"
    port = 104
    ae_title = "PACS"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ecgbridge
spec:
  replicas: 2
  selector:
    matchLabels: {app: ecgbridge, role: server}
  template:
    metadata:
      labels: {app: ecgbridge, role: server}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ecgbridge
          image: registry.example.org/ecgbridge:0.1.0
          args: [serve, --config, /etc/ecgbridge/ecgbridge.toml]
          envFrom:
            - secretRef: {name: ecgbridge}
          ports:
            - {name: dicom, containerPort: 11112}
            - {name: hl7, containerPort: 2575}
            - {name: web, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: web}
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: web}
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: web}
            timeoutSeconds: 10
          resources:
            requests: {cpu: "2", memory: 3Gi}
            # Three workers, the reserve among them, at limits.worker_memory_mb, and the rest of the node.
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/ecgbridge, readOnly: true}
            - {name: scratch, mountPath: /var/lib/ecgbridge}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: ecgbridge}}
        - {name: scratch, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ecgbridge-worker
spec:
  replicas: 0
  selector:
    matchLabels: {app: ecgbridge, role: worker}
  template:
    metadata:
      labels: {app: ecgbridge, role: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: ecgbridge
          image: registry.example.org/ecgbridge:0.1.0
          args: [worker, --config, /etc/ecgbridge/ecgbridge.toml]
          envFrom:
            - secretRef: {name: ecgbridge}
          resources:
            requests: {cpu: "2", memory: 3Gi}
            # Three workers, the reserve among them, at limits.worker_memory_mb, and the rest of the node.
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/ecgbridge, readOnly: true}
            - {name: scratch, mountPath: /var/lib/ecgbridge}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: ecgbridge}}
        - {name: scratch, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: ecgbridge
spec:
  selector: {app: ecgbridge, role: server}
  ports:
    - {name: dicom, port: 11112, targetPort: dicom}
    - {name: hl7, port: 2575, targetPort: hl7}
    - {name: web, port: 8080, targetPort: web}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ecgbridge
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: ecgbridge, role: server}
