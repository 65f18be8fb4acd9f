# Real candidates:  mcfollowup follow-up candidates.yaml --sfts 'sfts/*.sft' --candidates toplist.fits
# Detectors, times, SFT length and noise floors come from the SFT files.
name: candidates

observation:
  segment_duration: 25 h    # as in the search that found them; or segment_list: segments.txt

followup:
  method: ladder            # lengthen the segments in stages, until all the data are coherent
  search_mismatch: 0.5      # how far from a signal that search may leave its candidate
  # uncertainty: {frequency: 1e-3, f1dot: 1e-10, sky: 0.05}   # or say so in half-widths
  spindowns: auto           # one, and higher ones where they would show; or give their number
  p_det: 0.99               # the share of signals to keep
  p_fa: 0.01                # the chance that a noise candidate is confirmed
  # known_lines: {H1: h1_lines.csv, L1: l1_lines.csv}         # flag candidates on these
  # off_source: 300         # repeat each survivor's search elsewhere on the sky
