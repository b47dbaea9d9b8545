# A container registry that follows the OCI Distribution specification. A rule of your own comes later, and so overrides these.
rules:
  # containerd names the upstream in ns. Without it, all clients share one copy.
  - name: the registry
    drop-query: [ns]
    pass: true

  # A client asks here first, to learn how to sign in. Told that it need not, it goes on to pull what is public.
  - name: the first request of a pull
    match: { path: [/v2, /v2/], method: GET }
    unless: { header: { Authorization: '*' } }
    respond-if-error:
      body: '{}'
      headers: { Content-Type: application/json, Docker-Distribution-Api-Version: registry/2.0 }

  - name: manifests and blobs
    match: { path: [/v2/**/manifests/*, '/v2/**/blobs/sha{256,512}:*'], method: GET }
    pass: false
    authorize: { url: origin, public-if-error: true }
    stale-if-error: 1y
    drop-set-cookie: true
    # The storage of the large registries.
    follow-redirects:
      - '*.docker.com'
      - pkg-containers.githubusercontent.com
      - '*.quay.io'
      - cdn.registry.gitlab-static.net
      - '*.pkg.dev'
      - storage.googleapis.com
      - '*.data.mcr.microsoft.com'
      - '*.blob.core.windows.net'
      - '*.cloudfront.net'
      - '*.r2.cloudflarestorage.com'
      - '*.s3.amazonaws.com'
      - '*.s3.*.amazonaws.com'
      - '*.s3.dualstack.*.amazonaws.com'
      - s3.*.amazonaws.com

  # A tag may move at any time. The check of each pull names the manifest that it has now, and so revalidates the copy.
  - name: tags
    match: { path: /v2/**/manifests/*, method: GET }
    key: { headers: [Accept] }
    lifetime: 0s

  - name: what a digest names, which never changes
    match: { path: '/v2/**/{manifests,blobs}/sha{256,512}:*', method: GET }
    key: { headers: [] }
    lifetime: 1y
    verify-digest: true

  # A push asks whether each blob is there, and has no use for its bytes.
  - name: what a push asks
    match: { path: /v2/**/blobs/*, method: HEAD }
    pass: true
