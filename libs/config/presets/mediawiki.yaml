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
