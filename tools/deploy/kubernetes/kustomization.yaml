# Name your images here, and your source in settings.yaml. docs/deployment.md makes the two secrets.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - redis.yaml
  - directory.yaml
  - handler.yaml
  - dispatcher.yaml
  - admin.yaml
images:
  - { name: covey-dispatcher, newTag: 0.1.0 }
  - { name: covey-handler, newTag: 0.1.0 }
  - { name: covey-directory, newTag: 0.1.0 }
  - { name: covey-admin, newTag: 0.1.0 }
