apiVersion: apps/v1
kind: Deployment
metadata: { name: slh-worker }
spec:
  selector:
    matchLabels: { app: slh-worker }
  template:
    metadata:
      labels: { app: slh-worker }
    spec:
      enableServiceLinks: false # They would set variables that start with SLH_.
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true }
      containers:
        - name: slh
          image: slh
          args: [worker, --jobs, "1"]
          env:
            - { name: SLH_COORDINATOR, value: "https://slh-coordinator:7411" }
            - { name: SLH_TLS_CA, value: /secrets/tls.crt }
            - { name: SLH_TOKEN_FILE, value: /secrets/worker-token }
          resources:
            requests: { cpu: "1", memory: 512Mi }
            limits: { memory: 3Gi }
          securityContext: { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - name: secrets
          secret:
            secretName: slh
            items:
              - { key: tls.crt, path: tls.crt }
              - { key: worker-token, path: worker-token }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: { name: slh-worker }
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: slh-worker }
  minReplicas: 1
  maxReplicas: 20
  metrics:
    - type: Resource
      resource: { name: cpu, target: { type: Utilization, averageUtilization: 70 } }
