"""The Spack recipe. In the checkout: spack dev-build asmc-geo@main"""

from spack.package import EnvironmentModifications, depends_on, license, variant, version, when
from spack_repo.builtin.build_systems.cargo import CargoPackage


class AsmcGeo(CargoPackage):  # type: ignore[misc]
    """Bayesian inversion and model selection by adaptive sequential Monte Carlo."""

    # The source is the checkout. A site that mirrors it sets `git` here instead.
    has_code = False

    license("MIT OR Apache-2.0")
    version("main")
    variant("mpi", default=True, description="Spread a run over several nodes")

    depends_on("c", type="build")
    depends_on("rust@1.94:", type="build")
    depends_on("hdf5@1.10.7:1.10,1.12.1: ~mpi")
    with when("+mpi"):
        depends_on("mpi")
        depends_on("llvm+clang", type="build")

    # Spack also runs on Python 3.6, which cannot evaluate the annotation of a list.
    @property
    def build_args(self):  # type: ignore[no-untyped-def]  # noqa: ANN201
        return ["--locked"] + (["--no-default-features"] if self.spec.satisfies("~mpi") else [])

    def setup_build_environment(self, env: EnvironmentModifications) -> None:
        env.set("HDF5_DIR", self.spec["hdf5"].prefix)
        if self.spec.satisfies("+mpi"):
            env.set("MPICC", self.spec["mpi"].mpicc)
            env.set("LIBCLANG_PATH", self.spec["llvm"].prefix.lib)
