# Snakemake reads this by itself.
# A killed run resumes: unfinished jobs are redone, and the workflow takes a lock that ends with its process.
rerun-incomplete: true
nolock: true
# The default scheduler solves an integer program for every choice, which takes longer than many jobs.
scheduler: greedy
