# Alerts for a Covey cluster. The thresholds are a start; fit them to your traffic.
groups:
  - name: covey
    rules:
      - alert: CoveyProcessDown
        expr: up{job=~"covey|covey-directory"} == 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: '{{ $labels.instance }} does not answer.' }
      - alert: CoveyNoNodeUp
        expr: max(covey_nodes{state="up"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: No node takes traffic. }
      - alert: CoveyNodeDown
        expr: max(covey_nodes{state="down"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          {
            summary: 'A node is down. If its machine is gone, run covey forget, or purges stay incomplete.',
          }
      - alert: CoveySiteErrors
        expr: |
          sum by (site) (rate(covey_site_responses_total{code="5xx"}[5m]))
            / sum by (site) (rate(covey_site_responses_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations: { summary: 'Over 5% of the responses of {{ $labels.site }} are errors.' }
      - alert: CoveyOriginSick
        expr: min by (site, origin) (covey_origin_up) == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          { summary: '{{ $labels.origin }} of {{ $labels.site }} fails its health check.' }
      - alert: CoveyAllOriginsSick
        expr: max by (site) (covey_origin_up) == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: 'Every origin of {{ $labels.site }} fails its health check.' }
      - alert: CoveySourceOverloaded
        expr: sum by (site) (rate(covey_site_shed_total[5m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          { summary: 'The source of {{ $labels.site }} is overloaded, so requests are being shed.' }
      - alert: CoveyPurgesIncomplete
        expr: sum(increase(covey_purges_total{result!="complete"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          { summary: A purge was not applied by every member. Old content may still be served. }
      - alert: CoveySaturated
        expr: rate(covey_event_loop_busy_seconds_total[5m]) > 0.9
        for: 10m
        labels: { severity: warning }
        annotations:
          { summary: '{{ $labels.instance }} uses all of its core. Add workers or nodes.' }
      - alert: CoveyDiskFailing
        expr: increase(covey_disk_errors_total[15m]) > 10
        labels: { severity: warning }
        annotations: { summary: 'The disk of {{ $labels.instance }} is failing, full or too slow.' }
      - alert: CoveyCertificateExpiring
        expr: max by (host) (covey_certificate_expiry_timestamp_seconds) - time() < 7 * 86400
        for: 30m
        labels: { severity: critical }
        annotations:
          {
            summary: '{{ $labels.host }} has no certificate that lasts another week. See covey status.',
          }
