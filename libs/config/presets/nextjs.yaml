# Next.js 15 and 16, with covey/next as its cacheHandler. A rule of your own comes later, and so overrides these.
rules:
  # A server action is refused unless its Origin is the host that Next.js is told of.
  - name: the site
    preserve-host: true
    drop-query:
      - TRACKING_PARAMETERS
    remove-headers: [Covey-Replica, Covey-Middleware]

  # One URL gives a page, its React Server Components, a prefetch or one segment. An application may overwrite Vary.
  - name: what a link asks for
    unless: { path: ['**/_next/static/**', '**/_next/image'] }
    key:
      headers:
        - RSC
        - Next-Router-Prefetch
        - Next-Router-Segment-Prefetch
        - X-Nextjs-Data
        - X-Middleware-Prefetch
        - X-Now-Route-Matches

  # Next.js gives a static page a year, and only covey/next can tell Covey when that is over.
  - name: pages that covey/next does not vouch for
    match:
      [
        { response-header: { X-Nextjs-Cache: '*' } },
        { response-header: { X-Nextjs-Prerender: '*' } },
        { response-header: { Cache-Control: '*s-maxage=31536000*' } },
      ]
    unless: [{ response-header: { Covey-Replica: '*' } }, { path: '**/_next/image' }]
    pass: true

  - name: what middleware may answer differently for each visitor
    match: { response-header: { Covey-Middleware: '1' } }
    pass: true

  # Next.js loads covey/next during a replica's first request, too late for it to say anything of that one.
  - name: what covey/next has not looked at
    unless:
      - response-header: { Covey-Middleware: '*' }
      - path: ['**/_next/static/**', '**/_next/image']
    pass: true

  - name: draft mode, credentials and res.revalidate()
    match:
      - cookie: [__prerender_bypass, __next_preview_data]
      - header: { Authorization: '*' }
      - header: { X-Prerender-Revalidate: '*' }
    pass: true
