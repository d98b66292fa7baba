# The profile store. A managed Redis does as well: leave this file out, and change HEARKEN_STORE.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hearken-redis
spec:
  serviceName: hearken-redis
  selector:
    matchLabels: {app: hearken-redis}
  template:
    metadata:
      labels: {app: hearken-redis}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 999, fsGroup: 999}
      containers:
        - name: redis
          image: docker.io/library/redis:7-alpine
          # Syncing each write is what makes an acknowledged enrolment durable.
          args: [--appendonly, "yes", --appendfsync, always, --requirepass, $(REDIS_PASSWORD)]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: hearken, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: hearken-redis
spec:
  clusterIP: None
  selector: {app: hearken-redis}
  ports:
    - {name: redis, port: 6379}
