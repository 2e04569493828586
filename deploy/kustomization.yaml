# The services of compose.yaml, for Kubernetes:  kubectl apply -k deploy/
# The secret "pilotage" must be made first; docs/deployment.md shows how.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pilotage
resources:
  - kubernetes/map.yaml
  - kubernetes/worker.yaml
  - kubernetes/haproxy.yaml
  - kubernetes/prometheus.yaml
configMapGenerator:
  - name: haproxy
    files: [haproxy.cfg]
  - name: prometheus
    files: [prometheus.yml]
images:
  - name: pilotage
    newName: pilotage  # Where you have pushed the image.
    newTag: 0.1.0
