# Drupal. A rule of your own comes later, and so overrides these.
# Drupal says for how long a page may be kept.
rules:
  - name: the site
    preserve-host: true
    drop-query:
      - TRACKING_PARAMETERS
    remove-headers: [Cache-Tags, Purge-Cache-Tags, X-Drupal-Cache-Tags, X-Drupal-Cache-Contexts]

  - name: anonymous visitors
    keep-cookies: []
    default-lifetime: { 301: 10m, 404: 10m }
    stale-while-revalidate: 6h
    stale-if-error: 6h
    # Drupal's page cache replays the Date on which it made a page, which may be days ago.
    ignore-date: true

  - name: members
    match: { cookie: [SESS*, SSESS*, NO_CACHE] }
    pass: true

  # Private files are under /system/files, and need the session.
  - name: static files, which are the same for members
    match: { path: '*.{css,js,png,jpg,jpeg,gif,webp,avif,svg,ico,woff,woff2,ttf,pdf}' }
    unless: { path: '**/system/files/**' }
    pass: false
    drop-set-cookie: true

  - name: credentials
    match: { header: { Authorization: '*' } }
    pass: true

  - name: administration and callbacks
    match:
      path:
        - /admin/**
        - /update.php/**
        - /status.php
        - /cron.php
        - /flag/**
        - '**/ajax/**'
        - '**/ahah/**'
    pass: true

  - name: BigPipe, which is streamed
    match: { response-header: { Surrogate-Control: '*BigPipe/1.0*' } }
    pass: true

  # The rest is for a site whose scripts Covey runs. Elsewhere it is the web server's job.
  - name: private files, source files, and scripts among uploads and libraries
    match:
      php: true
      path:
        - /sites/**/private/**
        - /sites/*/files/**/*.php
        - '**/vendor/**/*.php'
        - '*.{engine,inc,install,make,module,profile,po,sh,sql,theme,twig,tpl,tpl.php,xtmpl,yml}{,~,.bak,.orig,.save,.swo,.swp}'
        - '**/{composer.json,composer.lock,web.config}'
    respond: 403

  - name: hidden files
    match: { php: true, path: '**/.*/**' }
    unless: { path: /.well-known/** }
    respond: 403
