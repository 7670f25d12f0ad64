apiVersion: v1
kind: Service
metadata: { name: slh-coordinator }
spec:
  selector: { app: slh-coordinator }
  ports:
    - { name: grpc, port: 7411 }
    - { name: metrics, port: 9411 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: slh-coordinator }
spec:
  serviceName: slh-coordinator
  replicas: 1
  selector:
    matchLabels: { app: slh-coordinator }
  template:
    metadata:
      labels: { app: slh-coordinator }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9411" }
    spec:
      enableServiceLinks: false # They would set variables that start with SLH_.
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext: { runAsNonRoot: true, fsGroup: 10001 }
      containers:
        - name: slh
          image: slh
          args: [coordinator, --listen, "0.0.0.0:7411", --metrics-listen, "0.0.0.0:9411"]
          env:
            - { name: SLH_TLS_CERT, value: /secrets/tls.crt }
            - { name: SLH_TLS_KEY, value: /secrets/tls.key }
            - { name: SLH_CLIENT_TOKEN_FILE, value: /secrets/client-token }
            - { name: SLH_WORKER_TOKEN_FILE, value: /secrets/worker-token }
          ports:
            - { name: grpc, containerPort: 7411 }
            - { name: metrics, containerPort: 9411 }
          startupProbe: { httpGet: { path: /live, port: metrics }, periodSeconds: 2, failureThreshold: 60 }
          livenessProbe: { httpGet: { path: /live, port: metrics }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /ready, port: metrics }, periodSeconds: 2, timeoutSeconds: 5 }
          resources:
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext: { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts:
            - { name: cache, mountPath: /var/cache/slh }
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - { name: secrets, secret: { secretName: slh } }
  volumeClaimTemplates:
    - metadata: { name: cache }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 5Gi } }
