# Three shards with a replica each, on six machines. Clients start from node.redoubt.svc:6379.
# Replace `image: redoubt` with the place to which you have pushed the image.
#
#   kubectl create namespace redoubt
#   kubectl -n redoubt create secret generic redoubt --from-file=password
#   kubectl apply -f deploy/kubernetes/cluster.yaml

apiVersion: v1
kind: ConfigMap
metadata: {name: cluster, namespace: redoubt}
data:
  node.conf: |
    include /etc/redoubt/cluster.conf
    bind * -::*
    maxmemory 3gb
    log-format json
    cluster-preferred-endpoint-type hostname
---
apiVersion: v1
kind: Service
metadata: {name: node, namespace: redoubt}
spec:
  clusterIP: None
  # The pods must find each other before they can be ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: node}
  ports:
    - {name: redis, port: 6379}
    - {name: bus, port: 16379}
    - {name: metrics, port: 9121}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: node, namespace: redoubt}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: node}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: node, namespace: redoubt}
spec:
  serviceName: node
  replicas: 6
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: &node {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: node}
  template:
    metadata:
      labels: *node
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
              labelSelector: {matchLabels: *node}
      containers:
        - name: node
          image: redoubt
          command:
            - redis-server
            - /config/node.conf
            - --cluster-announce-hostname
            - $(POD).node.redoubt.svc
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: redoubt, key: password}}
          ports:
            - {name: redis, containerPort: 6379}
            - {name: bus, containerPort: 16379}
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
        - {name: config, configMap: {name: cluster}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 16Gi}}
---
# Joins the nodes. It changes nothing in a cluster that is formed.
apiVersion: batch/v1
kind: Job
metadata: {name: create-cluster, namespace: redoubt}
spec:
  ttlSecondsAfterFinished: 600
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      restartPolicy: OnFailure
      containers:
        - name: create
          image: redoubt
          command: [cluster-admin, create, --yes, --replicas, "1", --wait, "600"]
          args:
            - node-0.node.redoubt.svc:6379
            - node-1.node.redoubt.svc:6379
            - node-2.node.redoubt.svc:6379
            - node-3.node.redoubt.svc:6379
            - node-4.node.redoubt.svc:6379
            - node-5.node.redoubt.svc:6379
          env:
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: redoubt, key: password}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
