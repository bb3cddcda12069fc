# function(z, y), elementwise, for loss.function=file.py:name
defaults: [custom_schema, _self_]

name: custom
