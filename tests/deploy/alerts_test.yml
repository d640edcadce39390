# For `promtool test rules`. In each case the job `ill` is to fire, and the others are not.
rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'ecgbridge_queue_jobs{job="ill",queue="live"}', values: "0+5x40"}
      - {series: 'ecgbridge_queue_oldest_seconds{job="ill",queue="live"}', values: "0+60x40"}
      - {series: 'ecgbridge_queue_jobs{job="catching up",queue="live"}', values: "500-5x40"}
      - {series: 'ecgbridge_queue_oldest_seconds{job="catching up",queue="live"}', values: "0+60x40"}
      - {series: 'ecgbridge_queue_jobs{job="backfill",queue="backlog"}', values: "0+5x40"}
      - {series: 'ecgbridge_queue_oldest_seconds{job="backfill",queue="backlog"}', values: "0+60x40"}
      - {series: 'ecgbridge_destination_failing_seconds{job="ill",destination="pacs"}', values: "0+60x40"}
      - {series: 'ecgbridge_destination_failing_seconds{job="ill",destination="ehr"}', values: "0x40"}
      - {series: 'ecgbridge_destination_failing_seconds{job="resting",destination="pacs"}', values: "0+60x40"}
      - {series: 'ecgbridge_destination_paused{job="resting",destination="pacs"}', values: "1x40"}
      - {series: 'ecgbridge_urgent_oldest_seconds{job="ill",queue="live"}', values: "0x20 60+60x20"}
      - {series: 'ecgbridge_urgent_oldest_seconds{job="reviewed in time",queue="live"}', values: "0x26 60+60x3 0x10"}
      - {series: 'ecgbridge_urgent_oldest_seconds{job="backfill",queue="backlog"}', values: "0+60x40"}
      - {series: 'ecgbridge_shifted_senders{job="ill",kind="holds"}', values: "0x10 1x30"}
      - {series: 'ecgbridge_shifted_senders{job="steady",kind="holds"}', values: "0x40"}
      - {series: 'ecgbridge_silence_seconds{job="ill"}', values: "86000+60x40"}
      - {series: 'ecgbridge_silence_seconds{job="night"}', values: "30000+60x40"}
      - {series: 'ecgbridge_database_up{job="ill"}', values: "1x10 0x30"}
      - {series: 'ecgbridge_recent_documents{job="ill",status="held"}', values: "10x300 80x60"}
      - {series: 'ecgbridge_recent_documents{job="ill",status="released"}', values: "190x300 120x60"}
      - {series: 'ecgbridge_recent_documents{job="always so",status="held"}', values: "80x360"}
      - {series: 'ecgbridge_recent_documents{job="always so",status="released"}', values: "120x360"}
      - {series: 'ecgbridge_recent_documents{job="new",status="held"}', values: "0x300 2x60"}
      - {series: 'ecgbridge_recent_documents{job="new",status="released"}', values: "3x360"}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 5m, exp_samples: []}
      - expr: count by (alertname, job, destination) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="EcgbridgeQueueGrowing",job="ill"}', value: 1}
          - {labels: '{alertname="EcgbridgeDestinationDead",job="ill",destination="pacs"}', value: 1}
          - {labels: '{alertname="EcgbridgeUrgentWaiting",job="ill"}', value: 1}
          - {labels: '{alertname="EcgbridgeSenderShifted",job="ill"}', value: 1}
          - {labels: '{alertname="EcgbridgeSilent",job="ill"}', value: 1}
          - {labels: '{alertname="EcgbridgeDown"}', value: 1}
      - expr: count by (job) (ALERTS{alertname="EcgbridgeHeldShareRising",alertstate="firing"})
        eval_time: 345m
        exp_samples:
          - {labels: '{job="ill"}', value: 1}
