format: 1
title: Other tools
errata:
  - where: JuliaReach on LALO20
    text: Its programs of 2020 and 2024 have 1.6 for 1.5 in the last equation, which makes the exact width of x4 about 15 % larger. We have not seen the program of 2026.
  - where: Quoted times
    text: They come from other machines or other runs. PyBDR's include about 1.5 s of start-up.
