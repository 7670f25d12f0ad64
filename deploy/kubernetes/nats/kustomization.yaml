# Two coordinators on NATS. The workers scale on queue depth, which an adapter such as prometheus-adapter must serve
# as the external metric slh_vcs_queued, summed over the coordinators.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base, nats.yaml]
patches:
  - target: { kind: StatefulSet, name: slh-coordinator }
    patch: |
      - { op: replace, path: /spec/replicas, value: 2 }
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: SLH_NATS, value: "nats://slh-nats:4222" }
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: SLH_NATS_TOKEN, valueFrom: { secretKeyRef: { name: slh, key: nats-token } } }
  - target: { kind: Deployment, name: slh-worker }
    patch: |
      - op: replace
        path: /spec/template/spec/containers/0/env
        value:
          - { name: SLH_NATS, value: "nats://slh-nats:4222" }
          - { name: SLH_NATS_TOKEN, valueFrom: { secretKeyRef: { name: slh, key: nats-token } } }
  - target: { kind: HorizontalPodAutoscaler, name: slh-worker }
    patch: |
      - { op: replace, path: /spec/maxReplicas, value: 200 }
      - op: replace
        path: /spec/metrics
        value:
          - type: External
            external:
              metric: { name: slh_vcs_queued }
              target: { type: AverageValue, averageValue: "20" }
