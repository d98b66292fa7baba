# kubectl create secret generic hearken --from-file=keys --from-literal=redis-password=PASSWORD
# kubectl apply -f deploy/kubernetes/
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hearken
spec:
  selector:
    matchLabels: {app: hearken}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  template:
    metadata:
      labels: {app: hearken}
    spec:
      # The drain's delay and timeout, and ten seconds for the last finals and saves.
      terminationGracePeriodSeconds: 75
      automountServiceAccountToken: false
      # These would set variables named HEARKEN_*, after the Service.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: hearken}
      containers:
        - name: hearken
          # Build deploy/Dockerfile, push it to your registry, and name it here.
          image: hearken:0.1.0
          env:
            # Apart from the URL, so that any character may be in it.
            - name: HEARKEN_STORE_PASSWORD
              valueFrom:
                secretKeyRef: {name: hearken, key: redis-password}
            - {name: HEARKEN_STORE, value: "redis://hearken-redis:6379"}
            - {name: HEARKEN_API_KEY_FILE, value: /etc/hearken/keys}
            - {name: HEARKEN_DECODE_THREADS, value: "2"}
            - {name: HEARKEN_DRAIN_DELAY_MS, value: "5000"}
            - {name: HEARKEN_DRAIN_TIMEOUT_MS, value: "60000"}
            # No platform can call until its network is here. RTP takes UDP ports 40000 to 49999.
            - {name: HEARKEN_MRCP_PEERS, value: 127.0.0.1}
            - {name: HEARKEN_MRCP, value: "0.0.0.0:8060"}
            - {name: HEARKEN_MRCP_CONTROL_PORT, value: "1544"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
            - {name: sip, containerPort: 8060, protocol: UDP}
            - {name: sip-tcp, containerPort: 8060}
            - {name: mrcp, containerPort: 1544}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 2Gi}
            # The third core is for learning speakers. A quota throttles threads of any priority.
            # The server takes its memory budget from this limit.
            limits: {cpu: "3", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # With no subPath, a changed Secret reaches the pod, and the server reloads it.
          volumeMounts:
            - {name: keys, mountPath: /etc/hearken, readOnly: true}
      volumes:
        - name: keys
          secret:
            secretName: hearken
            items:
              - {key: keys, path: keys}
---
# A Service balances connections. Put a gRPC-aware gateway or mesh in front to balance streams.
apiVersion: v1
kind: Service
metadata:
  name: hearken
spec:
  selector: {app: hearken}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c}
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: hearken
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: hearken}
  minReplicas: 2
  maxReplicas: 50
  metrics:
    # Low, so that replicas are added before any reaches its limit of streams. With a metrics
    # adapter, scale on hearken_open_streams instead.
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 40}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 600
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hearken
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: hearken}
