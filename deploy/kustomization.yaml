# kubectl create secret generic headshunt --from-file=tokens && kubectl apply -k deploy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - kubernetes/headshunt.yaml
  - kubernetes/envoy.yaml

configMapGenerator:
  - name: headshunt-envoy
    files: [envoy/envoy.yaml]

# Build the Dockerfile, push it to your registry and name it here.
images:
  - name: headshunt
    newName: registry.example.com/headshunt
    newTag: 0.1.0
