apiVersion: v1
kind: ConfigMap
metadata: { name: slh-nats }
data:
  nats.conf: |
    server_name: $POD_NAME
    http: 8222
    jetstream { store_dir: /data }
    authorization { token: $SLH_NATS_TOKEN }
    cluster {
      name: slh
      listen: 0.0.0.0:6222
      routes: [nats://slh-nats-0.slh-nats:6222, nats://slh-nats-1.slh-nats:6222, nats://slh-nats-2.slh-nats:6222]
    }
---
apiVersion: v1
kind: Service
metadata: { name: slh-nats }
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { app: slh-nats }
  ports:
    - { name: clients, port: 4222 }
    - { name: routes, port: 6222 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: slh-nats }
spec:
  serviceName: slh-nats
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: slh-nats }
  template:
    metadata:
      labels: { app: slh-nats }
    spec:
      containers:
        - name: nats
          image: nats:2
          args: [-c, /etc/slh/nats.conf]
          env:
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: SLH_NATS_TOKEN, valueFrom: { secretKeyRef: { name: slh, key: nats-token } } }
          readinessProbe: { httpGet: { path: /healthz, port: 8222 } }
          volumeMounts:
            - { name: config, mountPath: /etc/slh }
            - { name: data, mountPath: /data }
      volumes:
        - { name: config, configMap: { name: slh-nats } }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 10Gi } }
---
# Whoever joins the cluster can forge verdicts, so only its own nodes reach the route port.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: slh-nats }
spec:
  podSelector:
    matchLabels: { app: slh-nats }
  ingress:
    - from: [{ podSelector: { matchLabels: { app: slh-nats } } }]
    - from:
        - podSelector: { matchLabels: { app: slh-coordinator } }
        - podSelector: { matchLabels: { app: slh-worker } }
      ports: [{ port: 4222 }]
