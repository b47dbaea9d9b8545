# MediaWiki with $wgUseCdn. A rule of your own comes later, and so overrides these.
# MediaWiki says for how long a page may be kept, and which pages are private.
rules:
  - name: the site
    preserve-host: true
    drop-query:
      - TRACKING_PARAMETERS

  # Pages say Vary: Cookie, so any other cookie would give each visitor a copy of their own.
  - name: anonymous visitors
    keep-cookies: []

  # MediaWiki itself makes a page private for these, but for UseCDNCache, which it sets after a write.
  - name: members, and visitors who have just edited or logged out
    match:
      - cookie: ['*session', '*Session', '*Token', '*LoggedOut', forceHTTPS, UseCDNCache]
      - header: { Authorization: '*' }
    pass: true

  # A purge reaches Covey, but no cache beyond it.
  - name: no shared cache downstream
    match:
      response-header: { Cache-Control: 's-maxage=*, must-revalidate, max-age=0' }
    headers: { Cache-Control: 's-maxage=0, must-revalidate, max-age=0' }

  # The rest is for a site whose scripts Covey runs. Elsewhere it is the web server's job.
  # The wiki may be at the root or in /w/. What follows index.php is a page's title, and may be anything.
  - name: scripts other than the entry points, and files that are not for visitors
    match:
      php: true
      path:
        - '/{w/,}*.{php,json,lock,yml}'
        - '/{w/,}{cache,data,docs,includes,languages,maintenance,tests,vendor}/**'
        - '/{w/,}{extensions,images,resources,skins}/**/*.{php,sql,sqlite}'
        - '/{w/,}{extensions,skins}/**/*.{json,lock,yml}'
        - '/{w/,}images/{deleted,temp}/**'
    unless:
      path: '/{w/,}{index,load,api,rest,thumb,img_auth,opensearch_desc}.php/**'
    respond: 403
