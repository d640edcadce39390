# Every server reports the figures of the whole store, so the rules take the largest. Give each store its own job.
# What to do about each alert is in docs/admin/operations.md.

groups:
  - name: ecgbridge
    rules:
      - alert: EcgbridgeUrgentWaiting
        expr: max by (job) (ecgbridge_urgent_oldest_seconds{queue="live"}) > 300
        labels: {severity: critical}
        annotations:
          summary: An ECG with a possibly urgent finding has awaited review for more than five minutes.

      - alert: EcgbridgeQueueGrowing
        expr: |
          max by (job) (ecgbridge_queue_oldest_seconds{queue="live"}) > 600
          and max by (job) (ecgbridge_queue_jobs{queue="live"})
            >= max by (job) (ecgbridge_queue_jobs{queue="live"} offset 10m)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Documents have waited for more than ten minutes, and the queue is not shrinking.

      - alert: EcgbridgeDestinationDead
        expr: |
          max by (job, destination) (ecgbridge_destination_failing_seconds) > 600
          unless max by (job, destination) (ecgbridge_destination_paused) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.destination }} has taken nothing for more than ten minutes."

      - record: job:ecgbridge_held:share
        expr: |
          max by (job) (ecgbridge_recent_documents{status="held"})
          / (max by (job) (sum without (status) (ecgbridge_recent_documents{status=~"held|released"})) >= 30)

      - alert: EcgbridgeHeldShareRising
        expr: job:ecgbridge_held:share > 0.15 + avg_over_time(job:ecgbridge_held:share[7d])
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The share of held pages is more than 15 points above the week's.

      - alert: EcgbridgeSenderShifted
        expr: max by (job, kind) (ecgbridge_shifted_senders) > 0
        labels: {severity: warning}
        annotations:
          summary: "A sender's {{ $labels.kind }} shifted, as after a change of scanner. `ecgbridge status` names it."

      # Set the time to a little over your longest usual pause, such as a weekend.
      - alert: EcgbridgeSilent
        expr: max by (job) (ecgbridge_silence_seconds) > 24 * 3600
        labels: {severity: warning}
        annotations:
          summary: No document has come for a day.

      # The rules above cannot fire without figures.
      - alert: EcgbridgeDown
        expr: absent(ecgbridge_database_up == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No server answers, or none reaches its database.
