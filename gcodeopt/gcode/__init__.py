"""Text to words to moves, and what those moves do to the material.

`program.read_program(text, machine)` runs the layers in this order, and a `Program` holds them all:

    source    the bytes, in an encoding where G-code is ASCII, and the way back
    words     each word's letter, value and place; each line's span
    codes     the role of each G and M code in the dialect
    modes     for each line, the word that last set each mode
    barriers  the lines that nothing may cross, and why
    moves     every move in millimetres, with cycles expanded

`work.find_work(program)` then tells cuts from travel and groups the cuts into operations.
`edit.edited_line` changes single words of a line and keeps its other bytes. Lines count from 0 in
arrays and from 1 in messages.
"""
