# Read after CmdStan's makefile, whose variables carry the compiler, the flags and the user's make/local.
# Its own rule compiles a model only once every library is made. These compile the model beside them, and leave out
# SUNDIALS, which no program here calls, and the precompiled header, which costs more than it saves.

.PHONY: gdpstan-stanc gdpstan-libraries gdpstan-model gdpstan-sampler gdpstan-threads gdpstan-program
.PHONY: gdpstan-density-main gdpstan-density gdpstan-shared gdpstan-link-test

gdpstan-stanc: bin/stanc$(EXE)

gdpstan-libraries: bin/stanc$(EXE) $(CMDSTAN_MAIN_O) $(MPI_TARGETS) $(TBB_TARGETS)

gdpstan-model:
	$(COMPILE.cpp) $(GDPSTAN_HEADERS) -x c++ -o $(GDPSTAN_PROGRAM).o $(GDPSTAN_PROGRAM).hpp
	@echo gdpstan has made: model

gdpstan-sampler: $(CMDSTAN_MAIN_O)
	@echo gdpstan has made: sampler

gdpstan-threads: $(MPI_TARGETS) $(TBB_TARGETS)
	@echo gdpstan has made: thread library

# The longest job comes first.
gdpstan-program: gdpstan-model gdpstan-sampler gdpstan-threads
	$(LINK.cpp) $(GDPSTAN_PROGRAM).o $(CMDSTAN_MAIN_O) $(LDLIBS) $(MPI_TARGETS) $(TBB_TARGETS) -o $(GDPSTAN_PROGRAM)$(EXE)

# The same model again, behind density.cpp, which is compiled once for all models.
gdpstan-density-main:
	$(COMPILE.cpp) -o $(GDPSTAN_OUTPUT) $(GDPSTAN_INPUTS)

gdpstan-density:
	$(LINK.cpp) $(GDPSTAN_INPUTS) $(LDLIBS) $(MPI_TARGETS) $(TBB_TARGETS) -o $(GDPSTAN_OUTPUT)

# The smoother, for Python to load.
gdpstan-shared:
	$(COMPILE.cpp) -fPIC -o $(GDPSTAN_OUTPUT).o $(GDPSTAN_INPUTS)
	$(CXX) -shared -o $(GDPSTAN_OUTPUT) $(GDPSTAN_OUTPUT).o
	$(RM) $(GDPSTAN_OUTPUT).o

# For `gdpstan doctor`.
gdpstan-link-test:
	$(LINK.cpp) $(GDPSTAN_INPUTS) $(CMDSTAN_MAIN_O) $(LDLIBS) $(MPI_TARGETS) $(TBB_TARGETS) -o $(GDPSTAN_OUTPUT)
