# The way in: robots on 7450, administration on 7451 and the fleet page on 7480.
apiVersion: v1
kind: Service
metadata:
  name: pilotage
spec:
  type: LoadBalancer
  selector: {app: haproxy}
  ports:
    - {name: robots, port: 7450}
    - {name: administration, port: 7451}
    - {name: fleet-page, port: 7480}
---
# For Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: haproxy
spec:
  clusterIP: None
  selector: {app: haproxy}
  ports:
    - {name: status, port: 8404}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: haproxy
spec:
  replicas: 2
  selector:
    matchLabels: {app: haproxy}
  template:
    metadata:
      labels: {app: haproxy}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        runAsGroup: 65534
        fsGroup: 65534
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: haproxy
          image: haproxy:2.6-alpine
          args: [haproxy, -W, -db, -f, /usr/local/etc/haproxy/haproxy.cfg]
          env:
            - name: NAMESPACE
              valueFrom:
                fieldRef: {fieldPath: metadata.namespace}
            - {name: BIND, value: 0.0.0.0}
            # In full, since HAProxy applies no search domains.
            - {name: WORKERS, value: worker.$(NAMESPACE).svc.cluster.local}
            - {name: MAP_SERVER, value: map.$(NAMESPACE).svc.cluster.local}
            - {name: CA_FILE, value: /etc/pilotage/secrets/ca.pem}
          ports:
            - {name: status, containerPort: 8404}
          livenessProbe:
            tcpSocket: {port: status}
          # Not /readyz: with no worker, that would cut off administration and the fleet page too.
          readinessProbe:
            httpGet: {path: /healthz, port: status}
            periodSeconds: 2
          resources:
            requests: {cpu: 250m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /usr/local/etc/haproxy}
            - {name: secrets, mountPath: /etc/pilotage/secrets, readOnly: true}
      volumes:
        - name: config
          configMap: {name: haproxy}
        - name: secrets
          secret:
            secretName: pilotage
            defaultMode: 288  # 0440
            items:
              - {key: ca.pem, path: ca.pem}
