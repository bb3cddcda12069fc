# ½r² within width, and width·(|r| − width/2) beyond
defaults: [huber_schema, _self_]

name: huber
width: 1.345
