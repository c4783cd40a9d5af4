groups:
- name: enodeb
  rules:
  - alert: CellDown
    expr: up{job="enodeb"} == 0
    for: 4s
    labels: {severity: critical}
    annotations:
      summary: "{{ $labels.instance }} does not answer: it is stopped, frozen or cut off."
  - alert: ValidationFailed
    expr: increase(enb_validation_failures_total[1m]) > 0
    labels: {severity: critical}
    annotations:
      summary: "The algorithm of {{ $labels.instance }} raised or made a conflict, and the fallback served."
  - alert: CyclesLate
    # A late cycle is among those that ran, and a missed one is not.
    expr: >-
      (rate(enb_late_cycles_total[1m]) + rate(enb_missed_cycles_total[1m]))
      / (rate(enb_cycle_seconds_count[1m]) + rate(enb_missed_cycles_total[1m])) > 0.01
    for: 10s
    labels: {severity: warning}
    annotations:
      summary: "{{ $labels.instance }} was late for, or missed, over 1% of its cycles in the last minute."
