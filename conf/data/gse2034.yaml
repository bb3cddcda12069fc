# The paper's breast-cancer study with the KEGG pathways, downloaded into a cache on first use.
defaults: [schema, _self_]

name: gse2034
label: relapse  # Or bone_relapse.
