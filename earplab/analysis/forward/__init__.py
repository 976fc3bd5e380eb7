"""From a head and a sensor to what each pair of its electrodes can see (Kappel et al. 2019)."""
