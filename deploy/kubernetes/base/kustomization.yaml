# kubectl create secret generic slh --from-file=deploy/secrets && kubectl apply -k deploy/kubernetes/base
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [coordinator.yaml, worker.yaml]
images:
  - { name: slh, newName: slh, newTag: latest } # Name your own registry here.
