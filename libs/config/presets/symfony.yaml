# Symfony, with or without FOSHttpCache. A rule of your own comes later, and so overrides these.
# The application says for how long a response may be kept.
rules:
  - name: the site
    preserve-host: true
    drop-query:
      - TRACKING_PARAMETERS
    remove-headers: [X-Cache-Tags, xkey, X-Reverse-Proxy-TTL, Surrogate-Control]

  - name: anonymous visitors
    keep-cookies: []
    lifetime-header: X-Reverse-Proxy-TTL

  # Without REMEMBERME, a member whose session has ended would not be logged in again.
  - name: sessions and credentials
    match:
      - cookie: [PHPSESSID, REMEMBERME]
      - header: { Authorization: '*' }
    pass: true

  # Symfony writes ESI tags only for a cache that announces them, and then says that it has.
  - name: what Symfony is told
    request-headers: { Surrogate-Capability: covey="ESI/1.0", X-Forwarded-Port: 80 }

  - name: HTTPS
    match: { protocol: https }
    request-headers: { X-Forwarded-Port: 443 }

  - name: pages with ESI tags
    match: { response-header: { Surrogate-Control: '*ESI/1.0*' } }
    esi: true

  # The rest is for a site whose scripts Covey runs. Elsewhere it is the web server's job.
  - name: scripts, since every request goes to index.php without naming it
    match: { php: true, path: '**/*.php' }
    respond: 404
