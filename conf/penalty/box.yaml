# @package penalty.box
# lower ≤ β ≤ upper
defaults: [box_schema, _self_]

name: box
