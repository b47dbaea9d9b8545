# For: promtool test rules alerts.test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'covey_site_responses_total{site="a",code="2xx"}', values: 0+80x20 }
      - { series: 'covey_site_responses_total{site="a",code="5xx"}', values: 0+20x20 }
      - { series: 'covey_site_responses_total{site="b",code="2xx"}', values: 0+99x20 }
      - { series: 'covey_site_responses_total{site="b",code="5xx"}', values: 0+1x20 }
      - { series: 'covey_origin_up{site="a",origin="one"}', values: 0x20 }
      - { series: 'covey_origin_up{site="a",origin="two"}', values: 1x20 }
      - { series: 'covey_certificate_expiry_timestamp_seconds{host="soon"}', values: 86400x40 }
      - { series: 'covey_certificate_expiry_timestamp_seconds{host="later"}', values: 5000000x40 }
      - { series: 'covey_site_shed_total{site="a"}', values: 0+30x20 }
      - { series: 'covey_site_shed_total{site="b"}', values: 7x20 }
    alert_rule_test:
      - eval_time: 15m
        alertname: CoveySourceOverloaded
        exp_alerts:
          - exp_labels: { site: a, severity: warning }
            exp_annotations:
              { summary: 'The source of a is overloaded, so requests are being shed.' }
      - eval_time: 15m
        alertname: CoveySiteErrors
        exp_alerts:
          - exp_labels: { site: a, severity: critical }
            exp_annotations: { summary: Over 5% of the responses of a are errors. }
      - eval_time: 15m
        alertname: CoveyOriginSick
        exp_alerts:
          - exp_labels: { site: a, origin: one, severity: warning }
            exp_annotations: { summary: one of a fails its health check. }
      - { eval_time: 15m, alertname: CoveyAllOriginsSick, exp_alerts: [] }
      - eval_time: 35m
        alertname: CoveyCertificateExpiring
        exp_alerts:
          - exp_labels: { host: soon, severity: critical }
            exp_annotations:
              { summary: soon has no certificate that lasts another week. See covey status. }
