# WordPress, with or without WooCommerce. A rule of your own comes later, and so overrides these.
rules:
  - name: the site
    # WordPress redirects a request for any other host than its own.
    preserve-host: true
    drop-query:
      - TRACKING_PARAMETERS
    # Where the Nginx Helper plug-in purges. Only a client that may purge is answered there.
    purge-path: /purge/

  # Pages have no Cache-Control, even an unlocked post or a comment form that is filled in.
  # So WordPress is shown no cookie with a request whose response will be shared.
  - name: anonymous visitors
    keep-cookies: []
    default-lifetime: { 200: 60m }

  - name: members, commenters and readers of protected posts
    match:
      - cookie:
          - wordpress_logged_in_*
          - wordpress_sec_*
          - 'wordpress_[0-9a-f]*'
          - wordpress_no_cache
          - wp-postpass_*
          - comment_author_*
      - header: { Authorization: '*' }
    pass: true

  - name: shoppers with a cart, and WooCommerce's own pages
    match:
      - cookie: [woocommerce_items_in_cart, woocommerce_cart_hash, wp_woocommerce_session_*]
      - path: '/{cart,checkout,my-account}/**'
    pass: true

  # The REST API has no Cache-Control either, and plug-ins take credentials for it in headers of their own.
  - name: administration, the REST API, feeds and sitemaps
    match:
      path:
        - '**/{wp-admin,wp-json,feed}/**'
        - '**/xmlrpc.php'
        - '**/wp-*.php'
        - '**/index.php'
        - '*sitemap*.{xml,xsl}'
    pass: true

  # Searches and previews. The ?ver= of a style or script is only its version.
  # A ?v= alone is cached: it is the hash of a location, to which WooCommerce sends each shopper.
  - name: pages with a query
    match: { query: '!v' }
    unless:
      path: '**/{wp-content,wp-includes}/**/*.{css,js,png,jpg,jpeg,gif,webp,avif,svg,ico,woff,woff2,ttf}'
    pass: true

  # The rest is for a site whose scripts Covey runs. Elsewhere it is the web server's job.
  - name: scripts among uploads
    match: { php: true, path: '**/{uploads,files}/**/*.php' }
    respond: 403

  - name: hidden files
    match: { php: true, path: '**/.*/**' }
    unless: { path: /.well-known/** }
    respond: 403
