"""Face quality with a generative prior (Su et al. 2023): a frozen StyleGAN2 supplies the missing reference.

Importing this loads torch. The model itself is trained by ``moslab.nr.train(architecture="generative_prior")``.
"""

from moslab.nr.prior.fitting import fit_generator
from moslab.nr.prior.training_free import latent_references, reference_distances

__all__ = ["fit_generator", "latent_references", "reference_distances"]
