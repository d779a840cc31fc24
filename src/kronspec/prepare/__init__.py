"""From light curves to the observations that a fit takes, with what was found on the way."""
