"""Gene-expression studies: downloads, GEO's formats, and the paper's preparation."""
