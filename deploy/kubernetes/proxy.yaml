# Two proxies for the cluster of cluster.yaml. Clients that know no clusters use proxy.redoubt.svc:6379.
# Replace `image: redoubt` with the place to which you have pushed the image.
#
#   kubectl apply -f deploy/kubernetes/proxy.yaml

apiVersion: v1
kind: Service
metadata: {name: proxy, namespace: redoubt}
spec:
  selector: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: proxy}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: proxy, namespace: redoubt}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: proxy}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: proxy, namespace: redoubt}
spec:
  replicas: 2
  selector:
    matchLabels: &proxy {app.kubernetes.io/name: redoubt, app.kubernetes.io/component: proxy}
  template:
    metadata:
      labels: *proxy
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9123"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: {matchLabels: *proxy}
      containers:
        - name: proxy
          image: redoubt
          command: [cluster-proxy, --metrics-port, "9123", "node.redoubt.svc:6379"]
          env:
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: redoubt, key: password}}
          ports:
            - {name: redis, containerPort: 6380}
            - {name: metrics, containerPort: 9123}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: "1", memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
