# The workers. The name resolves to each of them, for HAProxy and Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: worker
spec:
  clusterIP: None
  selector: {app: worker}
  ports:
    - {name: grpc, port: 7450}
    - {name: https, port: 7480}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  minReadySeconds: 30  # For a new worker's address to get through DNS caches to HAProxy.
  selector:
    matchLabels: {app: worker}
  template:
    metadata:
      labels: {app: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        runAsGroup: 65534
        fsGroup: 65534
        seccompProfile: {type: RuntimeDefault}
      # On SIGTERM a worker turns unready, waits for --drain-delay, and hands its robots over.
      terminationGracePeriodSeconds: 20
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: worker}
      containers:
        - name: worker
          image: pilotage:0.1.0
          args:
            - serve
            - --role=session
            - --listen=0.0.0.0:7450
            - --http=0.0.0.0:7480
            - --tls-cert=/etc/pilotage/secrets/server.pem
            - --tls-key=/etc/pilotage/secrets/server.key
            - --tokens=/etc/pilotage/secrets/tokens.json
            - --map-server=map:7450
            - --map-server-name=pilotage
            - --map-ca=/etc/pilotage/secrets/ca.pem
            - --map-token-file=/etc/pilotage/secrets/worker.token
            - --drain-delay=2
            - --threads=2  # As many as the cores requested below.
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
            requests: {cpu: "2", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /etc/pilotage/secrets, readOnly: true}
      volumes:
        - name: secrets
          secret:
            secretName: pilotage
            defaultMode: 288  # 0440
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: worker}
  minReplicas: 2
  maxReplicas: 32
  metrics:
    # Half idle, so that even one of two workers can take the other's robots.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 60}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: worker}
