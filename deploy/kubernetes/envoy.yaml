apiVersion: apps/v1
kind: Deployment
metadata:
  name: headshunt-envoy
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: headshunt-envoy}
  template:
    metadata:
      labels: {app.kubernetes.io/name: headshunt-envoy}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 130
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Envoy needs the contract to translate JSON. Taking it from the image keeps the two in step.
        - name: contract
          image: headshunt
          args: [descriptors, --output, /contract/headshunt.binpb]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: contract, mountPath: /contract}
      containers:
        - name: envoy
          image: envoyproxy/envoy:v1.40-latest
          command: [envoy, --config-path, /etc/envoy/envoy.yaml, --concurrency, "1"]
          ports:
            - {name: planning, containerPort: 8080}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          readinessProbe:
            grpc: {port: 8080}
            timeoutSeconds: 2
          lifecycle:
            # Envoy drops its calls at SIGTERM, so that waits until they have had time to end.
            preStop:
              exec:
                command: [sleep, "120"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/envoy, readOnly: true}
            - {name: contract, mountPath: /contract, readOnly: true}
      volumes:
        - name: config
          configMap: {name: headshunt-envoy}
        - name: contract
          emptyDir: {}
---
# What callers use. Put your ingress, with its TLS, in front of it.
apiVersion: v1
kind: Service
metadata:
  name: headshunt-gateway
spec:
  selector: {app.kubernetes.io/name: headshunt-envoy}
  ports:
    - {name: planning, port: 8080, appProtocol: kubernetes.io/h2c}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: headshunt-envoy
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: headshunt-envoy}
