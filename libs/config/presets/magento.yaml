# Magento 2, with Varnish chosen as its full-page cache. A rule of your own comes later, and so overrides these.
# Magento is shown every cookie, and says for how long a page may be kept.
rules:
  - name: the site
    preserve-host: true
    sort-query: true
    drop-query:
      - TRACKING_PARAMETERS
      # Magento's own VCL drops these too. In another application they could mean something.
      - cof, cx, siteurl, pcrid, mk[a-z][a-z][a-z], gdf*, mc_*, trk_*, snrai_*, matomo_*, pk_*, piwik_*
      - campid, customid, ceneo_cid, clickId, tduid, zanpid, sb_referer_host
      - redirect_mongo_id, redirect_log_mongo_id
    remove-headers: [X-Magento-Tags, X-Magento-Debug, X-Pool, X-Powered-By, Server, Via, Link, Age]

  # X-Magento-Vary stands for the visitor's store, currency and customer group.
  - name: pages
    key: { cookies: [X-Magento-Vary] }
    drop-set-cookie: true
    stale-while-revalidate: 300s
    stale-if-error: 3d

  # Magento does not say which pages have ESI tags. JSON is left alone, since it may quote what customers wrote.
  - name: text, which may have ESI tags
    match: { response-header: { Content-Type: text/* } }
    esi: true
    # Magento writes no onerror, and one block that fails must not close the shop.
    esi-onerror: continue

  # Magento writes no tags into files, and a customer may have uploaded one.
  - name: files, which have no ESI tags
    match: { path: ['/{media,static}/**', '/pub/{media,static}/**'] }
    esi: false

  - name: GraphQL
    match: { path: '**/graphql/**' }
    key: { headers: [Store, Content-Currency, X-Magento-Cache-Id] }
    must-echo: [X-Magento-Cache-Id]

  - name: GraphQL with a cache id, which replaces the cookie
    match: { path: '**/graphql/**', header: { X-Magento-Cache-Id: '*' } }
    key: { cookies: [] }

  - name: GraphQL for a customer
    match: { path: '**/graphql/**', header: { Authorization: 'Bearer *' } }
    key: { text: customer }

  - name: GraphQL for a customer, without a cache id
    match: { path: '**/graphql/**', header: { Authorization: 'Bearer *' } }
    unless: { header: { X-Magento-Cache-Id: '*' } }
    pass: true

  - name: accounts, checkout and files
    match:
      path:
        - '**/{customer,checkout}*'
        - '**/{customer,checkout}*/**'
        - /health_check.php
        - /pub/health_check.php
        - '/{media,static}/**'
        - '/pub/{media,static}/**'
    pass: true

  - name: errors
    match: { status: [403, 404, 5xx] }
    pass: true

  # That page is for the cookie's value, and would be stored for visitors without it.
  - name: a first X-Magento-Vary
    match: { response-header: { Set-Cookie: '*X-Magento-Vary=*' } }
    unless:
      - cookie: X-Magento-Vary
      - { path: '**/graphql/**', header: { X-Magento-Cache-Id: '*' } }
    pass: true

  # A purge reaches Covey, but no browser.
  - name: no cache downstream
    unless:
      - path: ['/{media,static}/**', '/pub/{media,static}/**']
      - response-header: { Cache-Control: '*private*' }
    headers:
      Cache-Control: no-store, no-cache, must-revalidate, max-age=0
      Pragma: no-cache
      Expires: '-1'

  # The rest is for a site whose scripts Covey runs. Elsewhere it is the web server's job.
  - name: scripts other than the entry points in pub
    match: { php: true, path: '*.{php,phtml}' }
    unless: { path: '/{index,get,static,health_check,errors/report,errors/404,errors/503}.php/**' }
    respond: 403

  - name: customers' files, imports and settings
    match:
      php: true
      path:
        - '/media/{customer,downloadable,import,custom_options}/**'
        - '/{media/theme_customization,errors}/**/*.xml'
    respond: 403

  - name: hidden files
    match: { php: true, path: '**/.*/**' }
    unless: { path: /.well-known/** }
    respond: 403
