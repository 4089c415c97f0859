"""Point-cloud methods: neighbours, local shape, damage, round structures and change between epochs."""
