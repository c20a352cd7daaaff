"""Face quality with a generative prior (Su et al. 2023): a frozen StyleGAN2 supplies the missing reference.

Internal, and importing it loads torch. ``moslab.nr.train(architecture="generative_prior")`` trains the model.
"""

from moslab.nr.prior.fitting import fit_generator as fit_generator
from moslab.nr.prior.training_free import latent_references as latent_references
from moslab.nr.prior.training_free import reference_distances as reference_distances
