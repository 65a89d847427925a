apiVersion: apps/v1
kind: Deployment
metadata:
  name: headshunt
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: headshunt}
  template:
    metadata:
      labels: {app.kubernetes.io/name: headshunt}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set HEADSHUNT_* variables of its own.
      enableServiceLinks: false
      # Longer than HEADSHUNT_DRAIN_SECONDS, after which solves return their best plans.
      terminationGracePeriodSeconds: 130
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: headshunt
          image: headshunt
          env:
            - {name: HEADSHUNT_TOKEN_FILE, value: /secrets/tokens}
            # Plain text stays between Envoy and these pods; see the network policy.
            - {name: HEADSHUNT_ALLOW_INSECURE, value: "true"}
            - {name: HEADSHUNT_DRAIN_SECONDS, value: "120"}
            # The memory limit holds this for each core, and the server besides.
            - {name: HEADSHUNT_MAX_MEMORY_MIB, value: "2048"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9464}
          resources:
            requests: {cpu: "2", memory: 5Gi}
            limits: {cpu: "2", memory: 5Gi}
          startupProbe:
            grpc: {port: 50052}
            periodSeconds: 2
            failureThreshold: 30
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 2
          livenessProbe:
            grpc: {port: 50052}
            periodSeconds: 20
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - name: secrets
          secret: {secretName: headshunt}
---
# Headless, so that Envoy sees each pod and can balance calls rather than connections.
apiVersion: v1
kind: Service
metadata:
  name: headshunt
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: headshunt}
  ports:
    - {name: grpc, port: 50051}
    - {name: metrics, port: 9464}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: headshunt
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: headshunt}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 600}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: headshunt
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: headshunt}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: headshunt
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: headshunt}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: headshunt-envoy}
      ports: [{port: 50051}]
    - ports: [{port: 50052}, {port: 9464}]
