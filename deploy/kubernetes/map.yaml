# The map server. It owns the store, so there is exactly one.
apiVersion: v1
kind: Service
metadata:
  name: map
spec:
  clusterIP: None
  selector: {app: map}
  ports:
    - {name: grpc, port: 7450}
    - {name: https, port: 7480}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: map
spec:
  serviceName: map
  replicas: 1
  selector:
    matchLabels: {app: map}
  template:
    metadata:
      labels: {app: map}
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
        - name: map
          image: pilotage:0.1.0
          args:
            - serve
            - --role=map
            - --store=/var/lib/pilotage/store
            - --listen=0.0.0.0:7450
            - --http=0.0.0.0:7480
            - --tls-cert=/etc/pilotage/secrets/server.pem
            - --tls-key=/etc/pilotage/secrets/server.key
            - --tokens=/etc/pilotage/secrets/tokens.json
          ports:
            - {name: grpc, containerPort: 7450}
            - {name: https, containerPort: 7480}
          startupProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: https, scheme: HTTPS}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: https, scheme: HTTPS}
            periodSeconds: 2
            timeoutSeconds: 3
          resources:
            requests: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: maps, mountPath: /var/lib/pilotage}
            - {name: secrets, mountPath: /etc/pilotage/secrets, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: pilotage
            defaultMode: 288  # 0440
  volumeClaimTemplates:
    - metadata:
        name: maps
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
