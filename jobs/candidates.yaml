# Real candidates:  mcfollowup follow-up candidates.yaml --sfts 'sfts/*.sft' --candidates toplist.fits
# Detectors, times, SFT length and noise floors come from the SFT files.
name: candidates

observation:
  segment_duration: 25 h    # as in the search that found them; or segment_list: segments.txt

followup:
  search_mismatch: 0.5      # how far from a signal that search may leave its candidate
  spindowns: 1
  p_det: 0.9
  p_fa: 0.01
  mismatch: 0.01
  lattice: anstar
  region: ellipsoid
  # start: 1253977218       # zoom on later data, which did not select the candidates
