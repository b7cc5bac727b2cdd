# A primary, two replicas and three Sentinels. Clients ask sentinel.redoubt.svc:26379 for `mymaster`.
# Replace `image: redoubt` with the place to which you have pushed the image.
#
#   kubectl create namespace redoubt
#   kubectl -n redoubt create secret generic redoubt --from-file=password
#   kubectl apply -f deploy/kubernetes/sentinel.yaml

apiVersion: v1
kind: ConfigMap
metadata: {name: replicated, namespace: redoubt}
data:
  # Each server starts from the file with its name, and then keeps the role that Sentinel gives it.
  server-0.conf: |
    include /etc/redoubt/primary.conf
    bind * -::*
    maxmemory 3gb
    log-format json
  server-1.conf: &replica |
    include /config/server-0.conf
    replicaof server-0.server.redoubt.svc 6379
  server-2.conf: *replica
  sentinel.conf: |
    include /etc/redoubt/sentinel.conf
    bind * -::*
    log-format json
    sentinel monitor mymaster server-0.server.redoubt.svc 6379 2
---
apiVersion: v1
kind: Service
metadata: {name: server, namespace: redoubt}
spec:
  clusterIP: None
  # The pods must find each other before they can be ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: server}
  ports:
    - {name: redis, port: 6379}
    - {name: metrics, port: 9121}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: server, namespace: redoubt}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: server}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: server, namespace: redoubt}
spec:
  serviceName: server
  replicas: 3
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: &server {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: server}
  template:
    metadata:
      labels: *server
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9121"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 120
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector: {matchLabels: *server}
      containers:
        - name: server
          image: redoubt
          command:
            - redis-server
            - state.conf
            - --initial-config
            - /config/$(POD).conf
            - --replica-announce-ip
            - $(POD).server.redoubt.svc
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: redoubt, key: password}}
          ports:
            - {name: redis, containerPort: 6379}
            - {name: metrics, containerPort: 9121}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /config, readOnly: true}
      volumes:
        - {name: config, configMap: {name: replicated}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 16Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: sentinel, namespace: redoubt}
spec:
  clusterIP: None
  # The pods must find each other before they can be ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: sentinel}
  ports:
    - {name: sentinel, port: 26379}
    - {name: metrics, port: 9122}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: sentinel, namespace: redoubt}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: sentinel}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: sentinel, namespace: redoubt}
spec:
  serviceName: sentinel
  replicas: 3
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: &sentinel {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: sentinel}
  template:
    metadata:
      labels: *sentinel
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9122"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 120
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector: {matchLabels: *sentinel}
      containers:
        - name: sentinel
          image: redoubt
          command:
            - redis-sentinel
            - state.conf
            - --initial-config
            - /config/sentinel.conf
            - --sentinel
            - announce-ip
            - $(POD).sentinel.redoubt.svc
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: redoubt, key: password}}
          ports:
            - {name: sentinel, containerPort: 26379}
            - {name: metrics, containerPort: 9122}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /config, readOnly: true}
      volumes:
        - {name: config, configMap: {name: replicated}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 1Gi}}
