# Point your Ingress or load balancer at this Service.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: covey-dispatcher
spec:
  replicas: 2
  selector:
    matchLabels: { app: covey-dispatcher }
  template:
    metadata:
      labels: { app: covey-dispatcher }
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
          labelSelector: { matchLabels: { app: covey-dispatcher } }
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: dispatcher
          image: covey-dispatcher
          envFrom:
            - configMapRef: { name: covey }
          env:
            - name: COVEY_CLUSTER_SECRET
              valueFrom: { secretKeyRef: { name: covey, key: cluster-secret } }
            - name: COVEY_ID
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: COVEY_ADVERTISE_HOST
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: peer, containerPort: 7400 }
            - { name: metrics, containerPort: 9400 }
          livenessProbe: { httpGet: { path: /healthz, port: metrics }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /readyz, port: metrics }, periodSeconds: 2 }
          lifecycle:
            # The Service takes a moment to stop sending connections here.
            preStop: { exec: { command: [sleep, '5'] } }
          resources:
            requests: { cpu: '1', memory: 512Mi }
            limits: { memory: 512Mi }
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
  name: covey-dispatcher
spec:
  selector: { app: covey-dispatcher }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: covey-dispatcher
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: covey-dispatcher }
