apiVersion: v1
kind: ConfigMap
metadata:
  name: covey
data:
  COVEY_SOURCE: http://my-app:3000
  COVEY_DIRECTORY: https://covey-directory:8081
  COVEY_CLUSTER_CERT: /tls/tls.crt
  COVEY_CLUSTER_KEY: /tls/tls.key
