# A gene-expression series, prepared as in the paper. Set data.series, data.platform and data.label.
defaults: [schema, _self_]

name: geo
