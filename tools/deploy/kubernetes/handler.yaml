# A StatefulSet, since homes follow from a node's name, and its disk must stay with that name.
# On SIGTERM a node transfers its cached objects.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: covey-handler
spec:
  serviceName: covey-handler
  replicas: 4
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: { app: covey-handler }
  template:
    metadata:
      labels: { app: covey-handler }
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
          labelSelector: { matchLabels: { app: covey-handler } }
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: handler
          image: covey-handler
          envFrom:
            - configMapRef: { name: covey }
          env:
            - name: COVEY_CLUSTER_SECRET
              valueFrom: { secretKeyRef: { name: covey, key: cluster-secret } }
            - name: COVEY_ID
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: COVEY_ADVERTISE_HOST
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
            # The memory limit below must be at least 1.25 × this + 120 MiB.
            - { name: COVEY_MEMORY, value: 2GiB }
            - { name: COVEY_DISK, value: /var/cache/covey }
            # Less than the claim below, since the file system takes a share of that.
            - { name: COVEY_DISK_SIZE, value: 18GiB }
            - { name: UV_THREADPOOL_SIZE, value: '16' }
          ports:
            - { name: http, containerPort: 8080 }
            - { name: peer, containerPort: 7400 }
            - { name: metrics, containerPort: 9400 }
          livenessProbe: { httpGet: { path: /healthz, port: metrics }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { path: /readyz, port: metrics }, periodSeconds: 2 }
          resources:
            requests: { cpu: '1', memory: 3072Mi }
            limits: { memory: 3072Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: disk, mountPath: /var/cache/covey }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tls
          secret: { secretName: covey-tls }
        # For what slow clients have yet to download, up to 1 GiB. In memory it would count against the limit.
        - name: tmp
          emptyDir: { sizeLimit: 2Gi }
  volumeClaimTemplates:
    - metadata: { name: disk }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 20Gi } }
---
apiVersion: v1
kind: Service
metadata:
  name: covey-handler
spec:
  selector: { app: covey-handler }
  clusterIP: None
  ports:
    - { name: metrics, port: 9400, targetPort: metrics }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: covey-handler
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: covey-handler }
