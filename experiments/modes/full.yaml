folder: outputs/paper
