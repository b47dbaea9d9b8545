# An npm registry. A rule of your own comes later, and so overrides these.
rules:
  # Clients ask for the full or the abbreviated metadata, by Accept.
  - name: metadata
    key: { headers: [Accept] }
    lifetime: 30s
    stale-if-error: 7d
    drop-set-cookie: true
    rewrite-links: true

  # A version is published once, so its tarball never changes.
  - name: tarballs
    match: { path: '*.tgz' }
    key: { headers: [] }
    lifetime: 1y
    stale-if-error: 1y
    rewrite-links: false
    follow-redirects:
      - pkg-npm.githubusercontent.com
      - storage.googleapis.com
      - '*.cloudfront.net'
      - '*.s3.amazonaws.com'
      - '*.s3.*.amazonaws.com'

  # Requests without a token have copies of their own, which hold only what the registry gave without one.
  - name: tokens
    match:
      - header: { Authorization: '*' }
      - header: { Private-Token: '*' }
      - header: { Job-Token: '*' }
      - header: { X-JFrog-Art-Api: '*' }
    authorize: { url: origin, public-if-error: true }

  # Logins, searches, audits and dist-tags are below /-/. Before npm changes a package, it reads that with ?write=true.
  - name: what is not a package
    match:
      - path: [/, /-/**]
      - query: write
    pass: true
