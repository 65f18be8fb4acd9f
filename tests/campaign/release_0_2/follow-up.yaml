observation:
  segment_duration: 4 h
followup:
  method: ladder
