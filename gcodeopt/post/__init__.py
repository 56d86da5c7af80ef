"""Posting a program for another controller, and checking one against its machine.

`api.post` runs these in order:

    subprograms   writes out each call, so that the rest sees one straight program
    translate     takes the source a block at a time, and refuses any word that nothing took
      vocabulary    which codes a dialect has, and what each becomes
      equipment     tools, spindle, coolant and stops
      cycles        holes, kept as cycles or written out
      head          moves, rounded without drift; `arcs` keeps arcs valid
      bulk          long runs of plain moves, by a kernel
      settings      modes, offsets and machine positions
      writer        numbers, comments, line numbers and the frame of the file
    verify.across reads both texts afresh and compares their motion
    check         what the target would reject or get wrong
"""
