# Installs what is missing into .tools/. Programs in KUBEBUILDER_ASSETS are used instead of being built.
KUBERNETES := v1.37.2
GO_PROGRAMS := etcd kube-apiserver kubectl kube-controller-manager helm
TO_BUILD := $(foreach name,$(GO_PROGRAMS),$(if $(and $(KUBEBUILDER_ASSETS),$(wildcard $(KUBEBUILDER_ASSETS)/$(name))),,.tools/bin/$(name)))

package.etcd := go.etcd.io/etcd/server/v3
package.helm := helm.sh/helm/v4/cmd/helm
minutes.kube-apiserver := 5
minutes.kube-controller-manager := 2
VERSION_FLAGS := $(foreach module,component-base client-go/pkg,-X k8s.io/$(module)/version.gitVersion=$(KUBERNETES))

tools: $(TO_BUILD) $(VENV)/.installed ## Install the control plane, Helm, PySpark and the checkers
	@command -v java > /dev/null || { echo "Spark needs Java 17, and there is no java on PATH." >&2; exit 1; }

$(addprefix .tools/bin/,$(GO_PROGRAMS)): .tools/bin/%:
	@echo "Building $* from source, once. It takes about $(or $(minutes.$*),1) min on two cores."
	@cd tools/go && CGO_ENABLED=0 go build -gcflags=all=-dwarf=false -ldflags='-s -w $(VERSION_FLAGS)' \
	  -o $(CURDIR)/$@ $(or $(package.$*),k8s.io/kubernetes/cmd/$*)

$(VENV)/.installed: tools/requirements.txt
	@echo "Installing PySpark and the Python checkers. It takes about 2 min."
	@$(PYTHON) -m venv .tools/venv && $(VENV)/pip install -q -r $< && touch $@

.tools/pyspark-%/.installed:
	@echo "Installing PySpark $*. It takes about 1 min."
	@$(PYTHON) -m venv $(@D) && $(@D)/bin/pip install -q pyspark==$* pytest && touch $@

.tools/bin/cargo-fuzz:
	@echo "Building cargo-fuzz, once. It takes about 1 min."
	@cargo install -q --locked --root .tools cargo-fuzz
