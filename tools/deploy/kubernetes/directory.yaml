apiVersion: apps/v1
kind: Deployment
metadata:
  name: covey-directory
spec:
  replicas: 2
  selector:
    matchLabels: { app: covey-directory }
  template:
    metadata:
      labels: { app: covey-directory }
    spec:
      # Links would set variables that Covey takes for its own.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # On SIGTERM it takes up to 25 s to finish what it is doing.
      terminationGracePeriodSeconds: 35
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: { app: covey-directory } }
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: directory
          image: covey-directory
          envFrom:
            - configMapRef: { name: covey }
          env:
            - name: COVEY_CLUSTER_SECRET
              valueFrom: { secretKeyRef: { name: covey, key: cluster-secret } }
            - name: COVEY_ADMIN_TOKEN
              valueFrom: { secretKeyRef: { name: covey, key: admin-token } }
            - name: REDIS_PASSWORD
              valueFrom: { secretKeyRef: { name: covey, key: redis-password } }
            - { name: COVEY_REDIS, value: 'redis://:$(REDIS_PASSWORD)@covey-redis:6379' }
          ports:
            - { name: http, containerPort: 8081 }
          livenessProbe: { httpGet: { path: /healthz, port: http }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /readyz, port: http }, periodSeconds: 2 }
          lifecycle:
            # The Service takes a moment to stop sending connections here.
            preStop: { exec: { command: [sleep, '5'] } }
          resources:
            requests: { cpu: 100m, memory: 384Mi }
            limits: { memory: 384Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: covey-tls }
---
apiVersion: v1
kind: Service
metadata:
  name: covey-directory
spec:
  selector: { app: covey-directory }
  ports:
    - { name: http, port: 8081, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: covey-directory
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: covey-directory }
