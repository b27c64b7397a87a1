groups:
  - name: fundadmin
    rules:
      - alert: FundadminDown
        expr: up{job="fundadmin"} == 0 or absent(up{job="fundadmin"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Metrics cannot be read. Check the proxy, the web servers, PostgreSQL and the token."
      - alert: FundadminNotTicking
        expr: time() - fundadmin_tick_timestamp_seconds > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No worker has looked for due work for five minutes. Check the workers, the schedulers and Redis."
      - alert: FundadminRunWaiting
        expr: fundadmin_run_waiting == 1 unless fundadmin_run_late == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The run of {{ $labels.fund }} is unpublished and its deadline is near."
      - alert: FundadminRunLate
        expr: fundadmin_run_late == 1
        labels: {severity: critical}
        annotations:
          summary: "The statements of {{ $labels.fund }} have missed their deadline."
      - alert: FundadminCallsOverdue
        expr: fundadmin_overdue_calls > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} payments to {{ $labels.fund }} are overdue."
      - alert: FundadminBooksDoNotVerify
        expr: fundadmin_verify_failed == 1
        labels: {severity: critical}
        annotations:
          summary: "The scheduler's check of the books has failed."
      - alert: FundadminBankEntriesUnmatched
        expr: fundadmin_unmatched_bank_entries > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} bank entries wait for an operator."
      - alert: FundadminMailStuck
        expr: fundadmin_unsent_emails > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} e-mails have not gone out. Check the mail server."
